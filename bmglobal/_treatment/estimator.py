"""Complete the untreated outcomes, and compare the treated ones with that completion."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from bmglobal._completion.fitting import fit_completion
from bmglobal._completion.prepare.arguments import CompletionArguments
from bmglobal._completion.result import CompletionResult
from bmglobal._core.control import RunControl
from bmglobal._core.settings import Settings
from bmglobal._errors import InputError
from bmglobal._treatment.panel import Panel
from bmglobal._types import Floats, Mask
from bmglobal._validation.observations import Observations

Task = TypeVar("Task")
Answer = TypeVar("Answer")
Factors = tuple[Floats, Floats]

_MOST_REFIT_ITERATIONS = 200
# A smaller fit is mostly Python, so threads would only wait on each other.
_PARALLEL_CELLS = 20_000


@dataclass(frozen=True)
class Estimator:
    """The model has free offsets for the units and the periods. Without priors, it is MC-NNM."""

    lam: float
    priors: Any
    settings: Settings

    def fit(self, panel: Panel, start: Factors | None = None) -> CompletionResult:
        rows, cols = (side.astype(np.int32) for side in np.nonzero(panel.untreated_cells))
        labels = panel.units, panel.periods
        data = Observations(rows, cols, panel.outcomes[rows, cols], panel.outcomes.shape, *labels)
        arguments = CompletionArguments(
            offsets="free", priors=self.priors, covariates=panel.covariates, start=start
        )
        return fit_completion(data, self.lam, arguments, RunControl(self.settings))[0]

    def refit(self, panel: Panel, start: Factors | None) -> CompletionResult | None:
        """Fit a variant of the panel quietly, or return None if it cannot be estimated."""
        quiet = replace(self.settings, max_iter=_MOST_REFIT_ITERATIONS, threads=1, progress=False)
        try:
            panel.check()
            return replace(self, settings=quiet).fit(panel, start)
        except InputError:
            return None


def factors_of(fit: CompletionResult) -> Factors:
    return fit.U * fit.s, fit.V


def predictions(fit: CompletionResult, is_wanted: Mask) -> Floats:
    """Return the model's values in the wanted cells, and NaN in the rest."""
    out = np.full(is_wanted.shape, np.nan)
    out[is_wanted] = fit._model_values(*(side.astype(np.int32) for side in np.nonzero(is_wanted)))
    return out


def differences(panel: Panel, fit: CompletionResult) -> Floats:
    """Return the outcome less its prediction, in each cell with an outcome and an event time."""
    return panel.outcomes - predictions(fit, panel.cells_with_event_time)


def estimates_of(panel: Panel, fit: CompletionResult, event_times: Floats) -> Floats:
    """Return the mean treatment effect over the treated cells, then at each event time or NaN."""
    found = differences(panel, fit)
    groups = panel.treated_cells, *map(panel.cells_at, event_times)
    return np.array([found[cells].mean() if cells.any() else np.nan for cells in groups])


@dataclass(frozen=True)
class Refits:
    """Many variants of one panel are fitted on ``threads`` threads, while ``show`` reports."""

    threads: int
    show: Callable[[str], None]

    @classmethod
    def of(cls, panel: Panel, threads: int, show: Callable[[str], None]) -> "Refits":
        return cls(threads if panel.outcomes.size >= _PARALLEL_CELLS else 1, show)

    def run(self, title: str, fit: Callable[[Task], Answer], tasks: Sequence[Task]) -> list[Answer]:
        """Return the answers in the tasks' order. Warnings are left to the main fit."""
        answers, pool = [], ThreadPoolExecutor(self.threads)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                for answer in (pool.map if self.threads > 1 else map)(fit, tasks):
                    answers.append(answer)
                    self.show(f"{title}: {len(answers)} of {len(tasks)}")
            finally:
                pool.shutdown(cancel_futures=True)
        return answers
