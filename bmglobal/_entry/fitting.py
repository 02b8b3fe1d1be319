"""What `complete` and `complete_path` both do: check the input once, then solve for a λ."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bmglobal._data.observations import Observations, observe
from bmglobal._data.scaling import Scaling, units_differ
from bmglobal._entry import keywords, validation
from bmglobal._entry.feedback import progress_bar, status_line, warn
from bmglobal._entry.holdout import Holdout
from bmglobal._entry.layout import Layout
from bmglobal._entry.model import Model
from bmglobal._entry.options import COMPLETION, reference_options
from bmglobal._entry.start import start_factors, start_offsets
from bmglobal._errors import InputError
from bmglobal._kernels.threads import serial_blas
from bmglobal._results.completion import CompletionResult
from bmglobal._solvers.loop import Settings, run
from bmglobal._solvers.reference.solver import ReferenceSolver

METHODS = ("fast", "reference")
DEFAULT_RIDGE = 3.0  # an offset is shrunk as if by this many more entries of 0
_RIDGE_RANGE = 1e-6, 1e12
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


class Task:
    """The checked data. Each fit starts from the last. BLAS must be held to one thread."""

    def __init__(self, data: Any, request: Request, settings: Settings, auto: bool = False) -> None:
        method = keywords.choice(request.method, "method", METHODS)
        self._options = reference_options(request.options, method, COMPLETION)
        self._progress, ridge = request.progress, _ridge(request.offsets, auto, method)
        observed = observe(data, "data")
        scaling = _scaling(observed, request.standardize, auto)
        observed = scaling.applied(observed) if scaling else observed
        self.layout = layout = Layout.of(observed, method == "reference", ridge is not None)
        self.model = Model(layout.entries(observed, "data", settings.threads), ridge)
        self.holdout = None
        if request.test is not None:
            self.holdout = Holdout(request.test, observed, layout, scaling, settings.threads)
        if request.start is not None:
            self.model.X = layout.inward(*start_factors(request.start, observed))
            given = start_offsets(request.start, observed)
            if ridge is not None and given and self.model.X.rank:
                self.model.offsets = layout.offsets_inward(ridge, *given)
        self._fields: dict[str, Any] = {
            "row_labels": observed.row_labels,
            "col_labels": observed.col_labels,
        }
        if scaling:
            self._fields |= {"col_centers": scaling.centers, "col_scales": scaling.scales}

    def fit_best(self, settings: Settings) -> CompletionResult:
        """At the λ that validation chooses."""
        unit = self.layout.unit
        with status_line(self._progress) as show:

            def tell(lam: float, error: float) -> None:
                show(f"choosing lambda: {lam * unit:.3g} has an RMSE of {error * unit:.4g}")

            choice = validation.choose(self.model, settings, tell)
        if choice.interrupted:
            settings = replace(settings, callback=lambda record: True)
        return replace(self.fit(choice.lam * unit, settings), validation=choice.curve * unit)

    def fit(self, lam: float, settings: Settings) -> CompletionResult:
        model, layout, holdout, options = self.model, self.layout, self.holdout, self._options
        inner = _inner_lambda(lam, layout.unit)
        solver = (
            model.solver(inner, settings)
            if options is None
            else ReferenceSolver(model.entries, inner, model.X, settings, options)
        )
        rmse = None if holdout is None else lambda: holdout.rmse(solver.solution, solver.offsets)
        with progress_bar(self._progress, settings) as shown:
            outcome = run(solver, shown, layout.unit**2, rmse)
        model.X, model.offsets = solver.solution, solver.offsets
        X, (starts, seen) = layout.outward(model.X), layout.pattern(model.entries)
        fields = dict(self._fields)
        if model.offsets:
            names = "mean", "row_offsets", "col_offsets"
            fields.update(zip(names, layout.offsets_outward(model.offsets), strict=True))
        return CompletionResult(
            U=X.U, s=X.s, V=X.V, lam=lam, ridge=model.ridge, observed=len(seen),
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


def _scaling(data: Observations, standardize: Any, auto: bool) -> Scaling | None:
    if standardize is None and auto and units_differ(data):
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
