"""Define the vectors of estimates that are computed on a panel, and again on each variant of it."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse

from bmglobal._treatment.estimator import Estimator, Refit
from bmglobal._treatment.panel import Panel
from bmglobal._types import Floats, Mask, Pointers


class Statistic(ABC):
    """Its first estimates are weighted averages, each over a group of cells.

    An estimate is NaN if its group is empty. All are NaN if the variant cannot be fitted.
    """

    def __init__(self, estimator: Estimator, averages: int, others: int = 0) -> None:
        self._estimator, self._averages, self.size = estimator, averages, averages + others

    @abstractmethod
    def __call__(self, variant: Panel) -> Floats:
        """Fit a variant, and return its estimates."""

    @abstractmethod
    def _groups(self, panel: Panel) -> list[tuple[Mask, Pointers | int]]:
        """Return some sets of cells, each with the number of the average that its cells are in."""

    def cells(self, panel: Panel, is_known: Mask | bool = True) -> scipy.sparse.csr_array:
        """Return the weight of each cell in each estimate, with a row for each estimate."""
        rows, cols = [], []
        for cells, numbers in self._groups(panel):
            is_counted = cells & is_known & (panel.weights > 0)
            rows.append(np.broadcast_to(numbers, cells.shape)[is_counted])
            cols.append(np.flatnonzero(is_counted))
        places = np.concatenate(rows), np.concatenate(cols)
        shape = self.size, panel.outcomes.size
        return scipy.sparse.csr_array((panel.weights.ravel()[places[1]], places), shape)

    def averages(self, panel: Panel, values: Floats) -> Floats:
        cells = self.cells(panel, ~np.isnan(values))[: self._averages]
        totals = cells.sum(axis=1)
        return np.asarray(cells @ values.ravel() / np.where(totals > 0, totals, np.nan))

    def _refit(self, variant: Panel) -> Refit | None:
        return self._estimator.refit(variant) if variant.is_estimable() else None


class AverageEffects(Statistic):
    """The effect on the treated, then that at each event time and in each cohort, and then the
    covariates' coefficients. A cohort is the units whose first treatment began in one period.
    """

    def __init__(self, estimator: Estimator, panel: Panel) -> None:
        self.event_times = np.unique(panel.event_times[panel.treated_cells])
        self.cohorts = np.unique(panel.starts[panel.treated_units])
        ends = np.cumsum([1, len(self.event_times), len(self.cohorts), len(panel.covariates)])
        self.of_times, self.of_cohorts, self.of_coefficients = map(slice, ends, ends[1:])
        super().__init__(estimator, int(ends[2]), len(panel.covariates))

    def __call__(self, variant: Panel) -> Floats:
        refit = self._refit(variant)
        return np.full(self.size, np.nan) if refit is None else self.of(variant, refit)

    def of(self, panel: Panel, refit: Refit) -> Floats:
        return np.append(self.averages(panel, refit.errors), refit.coefficients)

    def _groups(self, panel: Panel) -> list[tuple[Mask, Pointers | int]]:
        cells = panel.treated_cells
        times = self.of_times.start + np.searchsorted(self.event_times, panel.event_times)
        cohorts = self.of_cohorts.start + np.searchsorted(self.cohorts, panel.starts)[:, None]
        return [(cells, 0), (cells, times), (cells, cohorts)]


class ErrorsBeforeTreatment(Statistic):
    """The mean held-out error in the last stretch before treatment, then that at each event time.

    The last and the middle stretch are each predicted from the periods before them, as if the
    treatment had begun early. The first is predicted from the periods after it.
    """

    def __init__(self, estimator: Estimator, panel: Panel) -> None:
        self.event_times = np.unique(panel.event_times[panel.cells_before_treatment])
        super().__init__(estimator, 1 + len(self.event_times))

    def __call__(self, variant: Panel) -> Floats:
        return self.averages(variant, self.errors(variant))

    def errors(self, panel: Panel) -> Floats:
        """Return the held-out error of each cell that has one, and otherwise NaN."""
        first, middle, last = panel.stretches_before_treatment()
        errors = np.full(panel.outcomes.shape, np.nan)
        for early in panel.hiding(first), panel.hiding(middle, dropped=last), panel.hiding(last):
            if early.treated_cells.any() and (refit := self._refit(early)):
                errors[early.treated_cells] = refit.errors[early.treated_cells]
        return errors

    def _groups(self, panel: Panel) -> list[tuple[Mask, Pointers | int]]:
        times = 1 + np.searchsorted(self.event_times, panel.event_times)
        return [(panel.stretches_before_treatment()[2], 0), (panel.cells_before_treatment, times)]
