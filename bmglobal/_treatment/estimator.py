"""Define what inference needs of an estimator, and run its many refits."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

from bmglobal._completion.result import CompletionResult
from bmglobal._errors import silenced
from bmglobal._treatment.panel import Panel
from bmglobal._types import Floats

Task = TypeVar("Task")
Answer = TypeVar("Answer")

# A smaller fit is mostly Python, so threads would only wait on each other.
_PARALLEL_CELLS = 20_000


class Refit(NamedTuple):
    """In each treated cell, ``errors`` is the outcome less its prediction."""

    errors: Floats
    coefficients: Floats


class Estimator(Protocol):
    """An estimator has fitted the untreated cells of a panel, and can fit variants of it."""

    @property
    def fit(self) -> CompletionResult:
        """The fit of the whole panel, with its duality gap."""

    @property
    def description(self) -> str:
        """The model, in a few words."""

    def refit(self, variant: Panel) -> Refit | None:
        """Fit a variant that passes `Panel.check`, or return None if a covariate is redundant."""


@dataclass(frozen=True)
class Refits:
    """Many variants of one panel are fitted on ``threads`` threads, while ``show`` reports."""

    threads: int
    show: Callable[[str], None]

    @classmethod
    def of(cls, panel: Panel, threads: int, show: Callable[[str], None]) -> "Refits":
        cells = panel.outcomes.size + len(panel.periods) ** 2  # with those of a covariance
        return cls(threads if cells >= _PARALLEL_CELLS else 1, show)

    def run(self, title: str, fit: Callable[[Task], Answer], tasks: Sequence[Task]) -> list[Answer]:
        """Return the answers in the tasks' order. Warnings are left to the main fit."""

        def quietly(task: Task) -> Answer:
            with silenced():
                return fit(task)

        answers, pool = [], ThreadPoolExecutor(self.threads)
        try:
            for answer in (pool.map if self.threads > 1 else map)(quietly, tasks):
                answers.append(answer)
                self.show(f"{title}: {len(answers)} of {len(tasks)}")
        finally:
            pool.shutdown(cancel_futures=True)
        return answers
