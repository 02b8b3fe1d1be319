"""Show the progress of a run on standard error."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bmglobal._core.history import Record

_TICK = 1.0  # The elapsed time is redrawn after this many seconds, however long a step takes.


class ProgressBar:
    """The bar shows only if it is ``wanted``. None means that it is wanted at a terminal."""

    def __init__(self, wanted: bool | None) -> None:
        self._wanted = _at_terminal() if wanted is None else bool(wanted)
        self._bar: Any = None

    @contextmanager
    def open(self, with_bar: bool) -> Iterator[None]:
        """Take a line of the terminal, and clear it afterwards."""
        if not self._wanted:
            yield
            return
        from tqdm import tqdm

        layout = "{percentage:3.0f}%|{bar:20}| " * with_bar + "{elapsed} {desc}"
        with tqdm(total=100, bar_format=layout, leave=False, file=sys.stderr) as self._bar:
            is_closed = threading.Event()
            clock = threading.Thread(target=self._tick, args=(is_closed,), daemon=True)
            clock.start()
            try:
                yield
            finally:
                is_closed.set()
                clock.join()

    def _tick(self, is_closed: threading.Event) -> None:
        # tqdm's lock stays held if Ctrl-C strikes while it draws, so this must not wait for it.
        while not is_closed.wait(_TICK):
            self._bar.refresh(nolock=True)

    def show_text(self, text: str) -> None:
        if self._wanted:
            self._bar.set_description_str(text)

    def show_iteration(self, record: Record, gap_estimate: float, tol: float) -> None:
        """Fill the bar to the fraction of the gap's digits that have been won."""
        if not self._wanted:
            return
        gap, sign = (gap_estimate, "~") if record.gap is None else (record.gap, "")
        won = math.log(min(1.0, max(gap, tol))) / math.log(tol) if tol < 1 else 1.0
        self._bar.n = max(self._bar.n, round(100 * won))
        self.show_text(f"iteration {record.iteration}, rank {record.rank}, gap {sign}{gap:.1e}")


def _at_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
