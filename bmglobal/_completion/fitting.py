"""What `complete` and `complete_path` both do: put the problem together, and solve it."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from bmglobal._completion.effects import Effects, RidgeOffsets
from bmglobal._completion.held_out import HeldOutEntries
from bmglobal._completion.loss_argument import checked_loss
from bmglobal._completion.model import Model
from bmglobal._completion.model_selection import choose_lambda
from bmglobal._completion.path import RegularizationPath
from bmglobal._completion.preprocessing import Preprocessing
from bmglobal._completion.problem import CompletionProblem
from bmglobal._completion.result import CompletionResult
from bmglobal._completion.standardize import requested_scaling
from bmglobal._core.control import RunControl
from bmglobal._core.solver import Solver
from bmglobal._core.warm_start import matched_by_label, start_factors
from bmglobal._errors import InputError
from bmglobal._input import keywords
from bmglobal._input.doubts import warn_of_doubtful_entries
from bmglobal._input.observations import Observations, observe
from bmglobal._input.weights import weighted
from bmglobal._kernels.threads import serial_blas
from bmglobal._reference.checked_options import COMPLETION_OPTIONS, reference_options

METHODS = ("fast", "reference")
DEFAULT_RIDGE = 3.0  # An offset is shrunk as if by this many more entries of 0.
_RIDGE_RANGE = 1e-6, 1e12
_RELATIVE_RIDGE_RANGE = 1e-12, 1e18  # in units of the mean weight
# λ in units of the largest entry. No ‖P_Ω(M)‖₂ nears the upper end, so beyond it X = 0 all the
# same. Under the lower end, R is smaller than the rounding in X, and nothing could be certified.
_LAMBDA_RANGE = 1e-100, 1e15


@dataclass(frozen=True)
class CompletionArguments:
    """The arguments that describe the problem, as the user gave them, in `complete`'s order."""

    method: Any = "fast"
    weights: Any = None
    offsets: Any = None
    loss: Any = "squared"
    standardize: Any = None
    options: Any = None
    start: Any = None
    test: Any = None


class CompletionSolver(Solver, Protocol):
    """The fast method or the reference method."""

    @property
    def solution(self) -> Model:
        """The model that its report describes."""


class CompletionFitter:
    """Checks the arguments, and then fits any λ. BLAS must be held to one thread meanwhile.

    ``auto`` says that λ will be chosen by validation, which changes some defaults.
    """

    def __init__(
        self, data: Any, arguments: CompletionArguments, control: RunControl, auto: bool = False
    ) -> None:
        self._control, threads = control, control.settings.threads
        method = keywords.choice(arguments.method, "method", METHODS)
        self._options = reference_options(arguments.options, method, COMPLETION_OPTIONS)
        ridge = _checked_ridge(arguments.offsets, default=auto and method == "fast")
        self._loss = loss = checked_loss(arguments.loss)
        observed, weights = observe(data, "data"), None
        warn_of_doubtful_entries(observed, auto)
        if method == "reference":
            _refuse_what_the_release_lacks(arguments, ridge, loss.name)
        if arguments.weights is not None:
            observed, weights = weighted(observed, arguments.weights, "data")
        if len(observed.values) == 0:
            raise InputError("weights is 0 for every entry. Give at least one a positive weight.")

        # These fields of the result are the same for every λ.
        self._fields: dict[str, Any] = loss.saved_fields(observed.values) | {"ridge": ridge}
        self._fields |= {"row_labels": observed.row_labels, "col_labels": observed.col_labels}
        self._fields["_column_names"] = observed._column_names
        observed = loss.encoded(observed, "data")
        loss.check_fit(observed.values, has_free_mean=ridge is not None)
        scaling = requested_scaling(observed, arguments.standardize, auto, loss)
        if scaling:
            observed = scaling.applied(observed)
            self._fields |= {"col_centers": scaling.centers, "col_scales": scaling.scales}

        self.preprocessing = preprocessing = Preprocessing.of(
            observed,
            like_release=method == "reference",
            center=ridge is not None and loss.scales_with_data,
            rescale=loss.scales_with_data,
        )
        entries, mean_weight = preprocessing.entries(observed, weights, threads)
        #: The user's λ is this times the solver's.
        self.lambda_unit = preprocessing.unit * mean_weight
        effects = _effects(entries.shape, ridge, mean_weight)
        self.path = RegularizationPath(entries, loss.in_units(preprocessing.unit), effects)

        self.held_out = None
        if arguments.test is not None:
            self.held_out = HeldOutEntries(
                arguments.test, observed, preprocessing, scaling, loss, threads
            )
        if arguments.start is not None:
            self.path.last = self._warm_start(arguments.start, observed)

    def fit(self, lam: float) -> CompletionResult:
        """Solve for one λ, from the last solution."""
        solver, held_out, preprocessing = self.solver(lam), self.held_out, self.preprocessing
        test_rmse = None if held_out is None else lambda: held_out.rmse(solver.solution)
        outcome = self._control.run(solver, preprocessing.unit * self.lambda_unit, test_rmse)
        model = self.path.last = solver.solution

        X = preprocessing.matrix_to_user(model.X)
        mean, row_offsets, col_offsets = preprocessing.offsets_to_user(*model.effects.parts())
        seen_starts, seen = preprocessing.pattern_to_user(self.path.entries.pattern)
        return CompletionResult(
            U=X.U,
            s=X.s,
            V=X.V,
            mean=mean,
            row_offsets=row_offsets,
            col_offsets=col_offsets,
            lam=lam,
            observed=self.path.entries.count,
            test_rmse=test_rmse() if test_rmse else None,
            _seen_starts=seen_starts,
            _seen=seen,
            **self._fields,
            **vars(replace(outcome, seconds=self._control.seconds)),
        )

    def fit_best(self) -> CompletionResult:
        """Solve for the λ that validation chooses."""
        with self._control.status_line() as show_line:

            def show(lam: float, loss: float) -> None:
                error = self._validation_error(loss)
                show_line(
                    f"choosing lambda: {lam * self.lambda_unit:.3g} has an error of {error:.4g}"
                )

            lam, curve = choose_lambda(self.path, self._control, show)
        lams, errors = curve[:, 0] * self.lambda_unit, self._validation_error(curve[:, 1])
        return replace(self.fit(lam * self.lambda_unit), validation=np.column_stack([lams, errors]))

    def solver(self, lam: float) -> CompletionSolver:
        """The chosen method, ready to run at the user's λ."""
        lam = _solver_lambda(lam, self.lambda_unit)
        if self._options is None:
            return CompletionProblem(self.path, lam, self._control)
        # Few programs need the reference method, so it is loaded only here.
        from bmglobal._reference.completion.solver import ReferenceCompletionSolver

        return ReferenceCompletionSolver(self.path, lam, self._control, self._options)

    def _validation_error(self, mean_loss: Any) -> Any:
        """The RMSE, or under another loss than the squared one its mean, in the user's units."""
        unit = self.preprocessing.unit
        return np.sqrt(2 * mean_loss) * unit if self._loss.is_quadratic else mean_loss * unit**2

    def _warm_start(self, start: Any, data: Observations) -> Model:
        X = self.preprocessing.matrix_to_solver(*start_factors(start, data))
        effects = self.path.zero.effects
        if isinstance(start, CompletionResult) and start.ridge is not None and X.rank:
            rows = matched_by_label(start.row_offsets[:, None], start.row_labels, data.row_labels)
            cols = matched_by_label(start.col_offsets[:, None], start.col_labels, data.col_labels)
            parts = self.preprocessing.offsets_to_solver(start.mean, rows[:, 0], cols[:, 0])
            effects = effects.with_parts(*parts)
        return Model(X, effects)


def fit_completion(
    data: Any, lam: Any, arguments: CompletionArguments, control: RunControl
) -> tuple[CompletionResult, HeldOutEntries | None]:
    """`complete` without its warning, and with the test entries as they were understood."""
    lam = checked_lambda(lam, "lam")
    with serial_blas():
        fitter = CompletionFitter(data, arguments, control, auto=lam is None)
        return fitter.fit_best() if lam is None else fitter.fit(lam), fitter.held_out


def checked_lambda(lam: Any, name: str) -> float | None:
    """A positive number, or None for "auto"."""
    if not isinstance(lam, str):
        return keywords.positive_number(lam, name)
    if lam != "auto":
        raise InputError(f"{name} is {lam!r}. Give a number greater than 0, or 'auto'.")
    return None


def _checked_ridge(offsets: Any, default: bool) -> float | None:
    """The offsets' penalty ρ, or None for no offsets."""
    offsets = default if offsets is None else offsets
    if isinstance(offsets, bool | np.bool_):
        return DEFAULT_RIDGE if offsets else None
    ridge, (least, most) = keywords.positive_number(offsets, "offsets"), _RIDGE_RANGE
    if not least <= ridge <= most:
        raise InputError(
            f"offsets is {ridge:g}. Give True, False, or a weight from {least:g} to {most:g}."
        )
    return ridge


def _refuse_what_the_release_lacks(
    arguments: CompletionArguments, ridge: float | None, loss_name: str
) -> None:
    if ridge is not None:
        raise InputError(
            "method='reference' has no offsets, as the release has none. Leave them out."
        )
    if arguments.weights is not None or loss_name != "squared":
        raise InputError("method='reference' has no weights or other losses. Leave it out.")


def _effects(shape: tuple[int, int], ridge: float | None, mean_weight: float) -> Effects:
    """The solver's weights have a mean of 1, so its ρ is the user's over their mean."""
    if ridge is None:
        return Effects(shape)
    least, most = _RELATIVE_RIDGE_RANGE
    if not least <= ridge / mean_weight <= most:
        raise InputError(
            f"weights of about {mean_weight:g} are out of all proportion to the offsets' "
            "penalty. Bring them nearer 1."
        )
    return RidgeOffsets.zero(shape, ridge / mean_weight)


def _solver_lambda(lam: float, unit: float) -> float:
    least, most = _LAMBDA_RANGE
    if lam < least * unit:
        raise InputError(
            f"lam is {lam:g}, which float64 cannot tell from 0 beside values of about {unit:g}. "
            "Give a larger one."
        )
    return min(lam, most * unit) / unit
