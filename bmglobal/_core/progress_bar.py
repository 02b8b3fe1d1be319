"""What a run shows on standard error as it goes."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from bmglobal._core.control import Record, Settings


@contextmanager
def progress_bar(wanted: bool | None, settings: Settings) -> Iterator[Settings]:
    """The settings, with an observer that draws how many of the gap's digits have been won."""
    if not _is_wanted(wanted):
        yield settings
        return
    from tqdm import tqdm

    layout, tol = "{percentage:3.0f}%|{bar:20}| {elapsed} {desc}", settings.tol
    with tqdm(total=100, bar_format=layout, leave=False, file=sys.stderr) as bar:

        def show(record: Record, estimate: float) -> None:
            if settings.observer:
                settings.observer(record, estimate)
            gap = estimate if record.gap is None else record.gap
            won = math.log(min(1.0, max(gap, tol))) / math.log(tol) if tol < 1 else 1.0
            bar.n = max(bar.n, round(100 * won))
            sign = "~" if record.gap is None else ""
            bar.set_description_str(
                f"iteration {record.iteration}, rank {record.rank}, gap {sign}{gap:.1e}"
            )

        yield replace(settings, observer=show)


@contextmanager
def status_line(wanted: bool | None) -> Iterator[Callable[[str], None]]:
    """A function that shows a line in place of its last, for work of unknown length."""
    if not _is_wanted(wanted):
        yield lambda text: None
        return
    from tqdm import tqdm

    with tqdm(bar_format="{elapsed} {desc}", leave=False, file=sys.stderr) as line:
        yield line.set_description_str


def _is_wanted(progress: bool | None) -> bool:
    return sys.stderr is not None and sys.stderr.isatty() if progress is None else bool(progress)
