"""What `complete` and `complete_path` both do: check the input once, then solve for a λ."""

import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bmglobal._completion import model_selection as validation
from bmglobal._completion.custom_loss import Custom, checked_loss
from bmglobal._completion.holdout import Holdout
from bmglobal._completion.losses import Loss
from bmglobal._completion.path import Model
from bmglobal._completion.preprocessing import Layout
from bmglobal._completion.problem import FastSolver
from bmglobal._completion.result import CompletionResult
from bmglobal._completion.standardize import Scaling, units_differ
from bmglobal._completion.weighted import Weighted
from bmglobal._core.control import Settings, run
from bmglobal._core.progress_bar import progress_bar, status_line
from bmglobal._core.warm_start import matched_by_label, start_factors
from bmglobal._errors import InputError, warn
from bmglobal._input import keywords
from bmglobal._input.observations import Observations, observe
from bmglobal._input.weights import as_signs, weighted
from bmglobal._kernels.threads import serial_blas
from bmglobal._reference.option_checks import COMPLETION, reference_options
from bmglobal._types import Floats

if TYPE_CHECKING:
    from bmglobal._reference.completion.solver import ReferenceSolver

METHODS = ("fast", "reference")
DEFAULT_RIDGE = 3.0  # an offset is shrunk as if by this many more entries of 0
_RIDGE_RANGE = 1e-6, 1e12
_INNER_RIDGE_RANGE = 1e-12, 1e18  # beside the mean weight
# λ in units of the largest entry. No ‖P_Ω(M)‖₂ nears the upper end, so beyond it X = 0 all the
# same. Under the lower end, R is smaller than the rounding in X, and nothing could be certified.
_LAMBDA_RANGE = 1e-100, 1e15


@dataclass(frozen=True)
class Request:
    """The arguments as the user gave them."""

    method: Any = "fast"
    options: Any = None
    offsets: Any = None
    start: Any = None
    test: Any = None
    progress: bool | None = None
    standardize: Any = None
    weights: Any = None
    loss: Any = "squared"


class Task:
    """The checked data. Each fit starts from the last. BLAS must be held to one thread."""

    def __init__(self, data: Any, request: Request, settings: Settings, auto: bool = False) -> None:
        method = keywords.choice(request.method, "method", METHODS)
        self._options = reference_options(request.options, method, COMPLETION)
        self._progress, ridge = request.progress, _ridge(request.offsets, auto, method)
        self._loss = loss = checked_loss(request.loss)
        observed, weights = observe(data, "data"), None
        if method == "reference" and not (request.weights is None and loss.name == "squared"):
            raise InputError("method='reference' has no weights or other losses. Leave it out.")
        if request.weights is not None:
            observed, weights = weighted(observed, request.weights, "data")
        self._fields: dict[str, Any] = {
            "row_labels": observed.row_labels, "col_labels": observed.col_labels, "ridge": ridge,
            "loss": loss.name, "delta": getattr(loss, "delta", None),
            "_loss": request.loss if loss.name == "custom" else None,
            "_signed": bool(loss.name == "logistic" and (observed.values < 0).any()),
        }  # fmt: skip
        observed = _suited(observed, loss, ridge)
        if scaling := _scaling(observed, request.standardize, auto, loss):
            observed = scaling.applied(observed)
            self._fields |= {"col_centers": scaling.centers, "col_scales": scaling.scales}
        self.layout = layout = Layout.of(
            observed, method == "reference", ridge is not None, loss.has_unit
        )
        entries, weights = layout.weighted_entries(observed, weights, "data", settings.threads)
        # The solver's weights have a mean of 1, so its λ and ρ are smaller by this.
        self._weight = 1.0 if weights is None else float(weights.mean())
        if weights is not None or loss.name != "squared":
            weights = np.ones(len(entries.values)) if weights is None else weights / self._weight
            entries = Weighted(entries, loss._in_unit(layout.unit), weights)
        ridge = ridge and ridge / self._weight
        if ridge and not _INNER_RIDGE_RANGE[0] <= ridge <= _INNER_RIDGE_RANGE[1]:
            raise InputError(
                f"weights of about {self._weight:g} are out of all proportion to the offsets' "
                "penalty. Bring them nearer 1."
            )
        self.model, self.holdout = Model(entries, ridge), None
        if request.test is not None:
            self.holdout = Holdout(request.test, observed, layout, scaling, loss, settings.threads)
        if request.start is not None:
            self.model.X = layout.inward(*start_factors(request.start, observed))
            given = _start_offsets(request.start, observed)
            if ridge is not None and given and self.model.X.rank:
                self.model.offsets = layout.offsets_inward(ridge, *given)

    @property
    def lambda_unit(self) -> float:
        """What the solver's λ must be multiplied by, to give the user's."""
        return self.layout.unit * self._weight

    def fit_best(self, settings: Settings) -> CompletionResult:
        """At the λ that validation chooses."""

        def shown(losses: Any) -> Any:
            """The RMSE, or under another loss its mean."""
            unit = self.layout.unit
            return np.sqrt(2 * losses) * unit if self._loss.is_quadratic else losses * unit**2

        with status_line(self._progress) as show:

            def tell(lam: float, loss: float) -> None:
                lam *= self.lambda_unit
                show(f"choosing lambda: {lam:.3g} has an error of {shown(loss):.4g}")

            choice = validation.choose(self.model, settings, tell)
        if choice.interrupted:
            settings = replace(settings, callback=lambda record: True)
        curve = np.column_stack([choice.curve[:, 0] * self.lambda_unit, shown(choice.curve[:, 1])])
        return replace(self.fit(choice.lam * self.lambda_unit, settings), validation=curve)

    def solver(self, lam: float, settings: Settings) -> "FastSolver | ReferenceSolver":
        model, inner = self.model, _inner_lambda(lam, self.lambda_unit)
        if self._options is None:
            return model.solver(inner, settings)
        from bmglobal._reference.completion.solver import ReferenceSolver  # few programs need it

        return ReferenceSolver(model.entries, inner, model.X, settings, self._options)

    def fit(self, lam: float, settings: Settings) -> CompletionResult:
        model, layout, holdout = self.model, self.layout, self.holdout
        solver = self.solver(lam, settings)
        rmse = None if holdout is None else lambda: holdout.rmse(solver.solution, solver.offsets)
        with progress_bar(self._progress, settings) as shown:
            outcome = run(solver, shown, layout.unit * self.lambda_unit, rmse)
        model.X, model.offsets = solver.solution, solver.offsets
        X, (starts, seen) = layout.outward(model.X), layout.pattern(model.entries)
        fields = dict(self._fields)
        if model.offsets:
            names = "mean", "row_offsets", "col_offsets"
            fields.update(zip(names, layout.offsets_outward(model.offsets), strict=True))
        return CompletionResult(
            U=X.U, s=X.s, V=X.V, lam=lam, observed=len(seen),
            test_rmse=rmse() if rmse else None, _seen_starts=starts, _seen=seen,
            objective=outcome.objective, gap=outcome.gap, tol=settings.tol, status=outcome.status,
            history=outcome.history, seconds=time.perf_counter() - settings.started, **fields,
        )  # fmt: skip


def solve(
    data: Any, lam: Any, request: Request, settings: Settings
) -> tuple[CompletionResult, Holdout | None]:
    """`complete` without its warning, and with the test entries as they were understood."""
    lam = checked_lambda(lam, "lam")
    with serial_blas():
        task = Task(data, request, settings, auto=lam is None)
        return task.fit_best(settings) if lam is None else task.fit(lam, settings), task.holdout


def checked_lambda(lam: Any, name: str) -> float | None:
    """None for "auto"."""
    if not isinstance(lam, str):
        return keywords.positive_number(lam, name)
    if lam != "auto":
        raise InputError(f"{name} is {lam!r}. Give a number greater than 0, or 'auto'.")
    return None


def _suited(data: Observations, loss: Loss, ridge: float | None) -> Observations:
    """The data, checked against the loss, and with the values that the loss takes."""
    if len(data.values) == 0:
        raise InputError("weights is 0 for every entry. Give at least one a positive weight.")
    if isinstance(loss, Custom):
        loss.check(data.values)
    if loss.name != "logistic":
        return data
    data = as_signs(data, "data")
    if ridge is not None and np.ptp(data.values) == 0:
        raise InputError(
            "data has only one of the two labels, so the best mean is infinite. Give entries with "
            "the other label too: a cell that is left out counts as unknown, not as 0."
        )
    return data


def _scaling(data: Observations, standardize: Any, auto: bool, loss: Loss) -> Scaling | None:
    if standardize and not loss.has_unit:
        raise InputError(f"standardize does not suit the {loss.name} loss. Leave it out.")
    if standardize is None and auto and loss.is_quadratic and units_differ(data):
        warn(
            "The columns seem to be in different units, so the widest will decide the model and "
            "the rest be filled in badly. Pass standardize=True, or False to silence this."
        )
    wanted = standardize is not None and keywords.switch(standardize, "standardize")
    return Scaling.of(data) if wanted else None


def _ridge(offsets: Any, auto: bool, method: str) -> float | None:
    if offsets is None:
        offsets = auto and method == "fast"
    if isinstance(offsets, bool | np.bool_):
        ridge = DEFAULT_RIDGE if offsets else None
    elif (
        not _RIDGE_RANGE[0]
        <= (ridge := keywords.positive_number(offsets, "offsets"))
        <= _RIDGE_RANGE[1]
    ):
        raise InputError(
            f"offsets is {ridge:g}. Give True, False, or a weight from {_RIDGE_RANGE[0]:g} to "
            f"{_RIDGE_RANGE[1]:g}."
        )
    if ridge is not None and method == "reference":
        raise InputError(
            "method='reference' has no offsets, as the release has none. Leave them out."
        )
    return ridge


def _inner_lambda(lam: float, unit: float) -> float:
    least, most = _LAMBDA_RANGE
    if lam < least * unit:
        raise InputError(
            f"lam is {lam:g}, which float64 cannot tell from 0 beside values of about {unit:g}. "
            "Give a larger one."
        )
    return min(lam, most * unit) / unit


def _start_offsets(start: Any, data: Observations) -> tuple[float, Floats, Floats] | None:
    """The mean and offsets of an earlier result that has them. ``start_factors`` checks shapes."""
    if not isinstance(start, CompletionResult) or start.ridge is None:
        return None
    rows = matched_by_label(start.row_offsets[:, None], start.row_labels, data.row_labels)
    cols = matched_by_label(start.col_offsets[:, None], start.col_labels, data.col_labels)
    return start.mean, rows[:, 0], cols[:, 0]
