"""The data on one scale, as the solver sees it, and the problems that can be posed on it."""

import math
from dataclasses import replace

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.model.effects import Effects, RidgeOffsets
from bmglobal._completion.model.estimate import Model
from bmglobal._completion.model.free_offsets import FreeOffsets
from bmglobal._completion.model.losses import HuberLoss, Loss
from bmglobal._completion.model.priors.both_axes import Priors
from bmglobal._completion.model.problem import RegularizationPath
from bmglobal._completion.prepare.arguments import FREE, CompletionRequest, Specification
from bmglobal._completion.prepare.preprocessing import Preprocessing
from bmglobal._completion.prepare.value_scale import ValueScale
from bmglobal._completion.solver.under_priors.least_squares import StructuredPriors
from bmglobal._core.control import Outcome
from bmglobal._core.history import Status
from bmglobal._errors import InputError
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._processes.group import ProcessGroup
from bmglobal._types import Floats, Indices
from bmglobal._validation.observations import Observations

_RELATIVE_RIDGE_RANGE = 1e-12, 1e18  # in units of the mean weight
_ROUNDING = 1e-13
_EPS = float(np.finfo(float).eps)


class PreparedData:
    """The entries for every specification that has the same `Specification.scale_key`.

    ``keep_empty`` says for each axis whether the solver is to see its empty rows or columns.
    """

    def __init__(
        self,
        request: CompletionRequest,
        specification: Specification,
        keep_empty: tuple[bool, bool],
        threads: int,
    ) -> None:
        self._loss, self._threads = request.loss, threads
        loss, weights = _with_delta(request.loss, specification), request.weights
        is_robust = loss.name == HuberLoss.name
        self.scale = ValueScale.of(
            request.data, specification.is_log, specification.standardize, is_robust
        )
        data = self.scale.applied(request.data, "data")
        origin, size = 0.0, 1.0
        if loss.scales_with_data:  # Only a model with a free mean may have its values centred.
            origin, size = loss.origin_and_size(data, weights, specification.ridge is not None)
        like_release = request.arguments.method == "reference"
        self.preprocessing = Preprocessing.of(
            data, origin, size, like_release=like_release, keep_empty=keep_empty
        )
        self.entries, self.mean_weight = self.preprocessing.entries(data, weights, threads)
        self._covariate_names = request.covariates.names if request.covariates else ()
        #: The solver's covariates are the user's over these, so that none is over 1.
        self.covariate_units = np.zeros(0)
        if request.covariates:
            values = request.covariates.at(*self.user_cells(self.entries))
            largest = np.abs(values).max(axis=0)
            self.covariate_units = np.where(largest > 0, largest, 1.0)
            self.entries.covariates = values / self.covariate_units
        #: The user's λ is this times the solver's.
        self.lambda_unit = self.preprocessing.unit * self.mean_weight
        #: The same for the objective.
        self.objective_unit = self.preprocessing.unit * self.lambda_unit
        # Unless they are centred, the solver's values are the user's times a power of 2.
        self._uncentered = data if origin else None
        self.axes = request.axes
        #: On the logarithmic scale, the least value of each of the user's columns.
        self.least_values = _least_values(request.data) if specification.is_log else None

    def path(self, specification: Specification, entries: ObservedEntries) -> RegularizationPath:
        """The problem on all of the entries, or on some of them."""
        loss = _with_delta(self._loss, specification).in_units(self.preprocessing.unit)
        effects = _effects(entries.shape, specification.ridge, self.mean_weight)
        return RegularizationPath(entries, loss, effects, self._priors(specification, entries))

    def coefficients(self, effects: Effects) -> Floats:
        """Those of the user's covariates, on the model's scale."""
        return effects.coefficients * self.preprocessing.unit / self.covariate_units

    def check_covariates(self, effects: Effects) -> None:
        """Refuse a covariate whose coefficient the data cannot determine."""
        if effects.basis is None:
            return
        for place in effects.basis.absorbed:
            assert self.entries.covariates is not None
            if not (values := self.entries.covariates[:, place]).any():
                how = "is 0 at every entry that is fitted"
            elif values.min() == values.max() or not isinstance(effects, FreeOffsets):
                how = "is the same at every entry that is fitted"
            else:
                how = "varies only by row and by column, so the free offsets absorb it"
            raise InputError(f"the covariate {self._covariate_names[place]!r} {how}. Leave it out.")
        for place in effects.basis.repeated:
            raise InputError(
                f"the covariate {self._covariate_names[place]!r} is a combination of those before "
                f"it{' and of the offsets' * effects.width}. Leave it out."
            )

    def on_model_scale(self, x: Floats) -> Floats:
        """The solver's values as those of the model, which are before any inverse link."""
        return self.preprocessing.origin + self.preprocessing.unit * x

    def on_solver_scale(self, values: Floats) -> Floats:
        return (values - self.preprocessing.origin) / self.preprocessing.unit

    def user_cells(self, entries: ObservedEntries) -> tuple[Indices, Indices]:
        """The user's row and column of each of the solver's entries."""
        rows, cols = self.preprocessing.oriented(entries.cells)
        return self.preprocessing.rows[rows], self.preprocessing.cols[cols]

    def solver_positions(self, axis: int) -> tuple[int, Floats]:
        """The solver's side for one of the user's axes, and the positions of its lines."""
        places = (self.preprocessing.rows, self.preprocessing.cols)[axis]
        return self.preprocessing.oriented((ROWS, COLUMNS))[axis], self.axes[axis].order.positions[
            places
        ]

    def audited(self, outcome: Outcome, path: RegularizationPath, lam: float) -> Outcome:
        """The outcome, with the objective and the gap taken against the user's own values.

        The solver sees centred values, and centring rounds them. So the objective is computed again
        from the values as given and the mean as reported. The solver's lower bound on the optimum
        still holds, once it is lowered by what that rounding may have moved it.
        """
        origin, unit, entries = self.preprocessing.origin, self.preprocessing.unit, self.entries
        model, loss = path.last, path.loss.exact()
        is_as_given = origin == 0 and path.constant == 0
        if is_as_given and model.X.rank:
            return outcome
        mean, rows, cols = model.effects.parts()
        without_mean = Model(model.X, model.effects.with_parts(0.0, rows, cols), model.priors)
        x = entries.model_values(*without_mean.factors())
        values = entries.values * unit
        if self._uncentered is not None:
            values = self.preprocessing.sorted_values(self._uncentered, self._threads)
        m = (values - (origin + mean * unit)) / unit
        has_no_penalty = model.X.rank == 0 and model.effects.penalty() == 0
        may_be_exact = has_no_penalty and loss.scales_with_data
        if may_be_exact and _is_rounding(x - m, m, values / unit, entries.processes):
            # The optimum is 0, to which no other objective has a small relative gap.
            return replace(outcome, objective=0.0, gap=0.0, status=Status.OPTIMAL)
        if is_as_given:
            return outcome
        total = entries.weighted_sum(loss.value(x, m))
        scale = self.objective_unit
        objective = scale * (total + model.effects.penalty() + lam * model.X.nuclear_norm)
        moved = _EPS * entries.weighted_sum(np.abs(loss.derivative(x, m) * entries.values))
        lowest = outcome.objective * (1 - outcome.gap) - scale * moved
        gap = max(outcome.gap, (objective - lowest) / objective if objective else 0.0)
        gap = math.inf if math.isinf(outcome.gap) else gap
        is_lost = outcome.status is Status.OPTIMAL and gap > outcome.tol
        return replace(
            outcome,
            objective=objective,
            gap=gap,
            status=Status.STALLED if is_lost else outcome.status,
        )

    def _priors(self, specification: Specification, entries: ObservedEntries) -> Priors:
        if not specification.has_priors:
            return Priors()
        oriented = self.preprocessing.oriented
        axes, strengths = oriented(self.axes), oriented(specification.priors)
        places = oriented((self.preprocessing.rows, self.preprocessing.cols))
        rows, cols = (
            axes[side].covariance(strengths[side], entries.pattern, side, places[side])
            for side in (ROWS, COLUMNS)
        )
        return StructuredPriors(rows, cols)


def _least_values(data: Observations) -> Floats:
    """An empty column gets the least of all."""
    least = np.full(data.shape[COLUMNS], np.inf)
    np.minimum.at(least, data.cols, data.values)
    least = data._processes.min(least)
    return np.where(np.isinf(least), least.min(), least)


def _is_rounding(errors: Floats, centered: Floats, values: Floats, processes: ProcessGroup) -> bool:
    """Whether each error is lost beside its value, or a usual one, both centred and as given."""
    sizes = (np.abs(some) + processes.median(np.abs(some)) for some in (centered, values))
    return all(processes.all((np.abs(errors) <= _ROUNDING * size).all()) for size in sizes)


def _with_delta(loss: Loss, specification: Specification) -> Loss:
    return loss if specification.delta is None else HuberLoss(specification.delta)


def _effects(shape: tuple[int, int], ridge: float | None, mean_weight: float) -> Effects:
    """The solver's weights have a mean of 1, so its ρ is the user's over their mean."""
    if ridge is None:
        return Effects(shape)
    if ridge == FREE:
        return FreeOffsets(shape, *Effects(shape).parts())
    least, most = _RELATIVE_RIDGE_RANGE
    if not least <= ridge / mean_weight <= most:
        raise InputError(
            f"weights of about {mean_weight:g} are out of all proportion to the offsets' "
            "penalty. Bring them nearer 1."
        )
    return RidgeOffsets(shape, *Effects(shape).parts(), ridge / mean_weight)
