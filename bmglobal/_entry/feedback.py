"""What a run tells the user: a progress bar as it goes, and a warning if it stops short."""

import inspect
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from bmglobal._errors import ConvergenceWarning
from bmglobal._results.embedding import EmbeddingResult
from bmglobal._results.result import Result
from bmglobal._solvers.loop import Record, Settings, Status

_CURES = {
    Status.STALLED: "it stalled. Unless a stall rule was asked for, it is near the limit of "
    "float64: raise tol or lam, or subtract a large mean from the data.",
    Status.MAX_ITER: "it reached max_iter. Raise that, or go on from this result with start=.",
    Status.MAX_TIME: "it reached max_time. Raise that, or go on from this result with start=.",
    Status.MAX_RANK: "the optimum needs a higher rank. Raise max_rank (or fixed_rank), or lam.",
    Status.CALLBACK: "the callback asked for it.",
}
_EMBEDDING_CURES = {
    Status.STALLED: "it stalled. Unless a stall rule was asked for, it is near the limit of "
    "float64: raise tol, or take lam farther from 0.",
    Status.MAX_RANK: "the optimum needs a higher rank. Raise max_rank or lam, or with "
    "method='reference' set grow_rank.",
}


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line of the user's that called into the package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("bmglobal."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def warn_unless_converged(result: Result) -> None:
    if not result.converged:
        cures = _CURES | _EMBEDDING_CURES if isinstance(result, EmbeddingResult) else _CURES
        stop = f"The run stopped at a gap of {result.gap:.1e}, over tol={result.tol:g}: "
        warn(stop + cures[result.status], ConvergenceWarning)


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
