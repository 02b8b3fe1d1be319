"""What `complete` and `complete_path` both do: put the problem together, and solve it."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from bmglobal._completion.entries.distributed import require_room_to_list
from bmglobal._completion.model.estimate import Model
from bmglobal._completion.prepare import clipping
from bmglobal._completion.prepare.arguments import (
    CompletionArguments,
    CompletionRequest,
    Specification,
    checked_lambda,
)
from bmglobal._completion.prepare.checkpoint import Checkpoint, FileCheckpoint
from bmglobal._completion.prepare.prepared import PreparedData
from bmglobal._completion.prepare.processes import require_same_arguments
from bmglobal._completion.prepare.scoring import HeldOutEntries
from bmglobal._completion.prepare.standardize import units_differ
from bmglobal._completion.result import CompletionResult
from bmglobal._completion.selection import evidence
from bmglobal._completion.selection.search import ModelSearch
from bmglobal._completion.selection.trials import Trial
from bmglobal._completion.serving.fields import solution_fields
from bmglobal._completion.serving.intervals import LEAST_ERRORS, ErrorModel, HeldOutErrors
from bmglobal._completion.solver.bm_global import CompletionProblem
from bmglobal._core.control import RunControl
from bmglobal._core.solver import Solver
from bmglobal._core.warm_start import matched_by_label, start_factors
from bmglobal._errors import InputError, warn
from bmglobal._kernels.threads import serial_blas
from bmglobal._reference.checked_options import COMPLETION_OPTIONS, reference_options
from bmglobal._types import Floats

# λ in units of the largest entry. No ‖P_Ω(M)‖₂ nears the upper end, so beyond it X = 0 all the
# same. Under the lower end, R is smaller than the rounding in X, and nothing could be certified.
_LAMBDA_RANGE = 1e-100, 1e15
_MOST_ERRORS = 200_000  # on test entries, from which the intervals are fitted


class CompletionSolver(Solver, Protocol):
    """The fast method or the reference method."""

    @property
    def solution(self) -> Model:
        """The model that its report describes."""


class CompletionFitter:
    """Checks the arguments, and then fits any λ. BLAS must be held to one thread meanwhile.

    ``auto`` says that the model will be chosen by `fit_best`, which changes some defaults.
    """

    def __init__(
        self,
        data: Any,
        arguments: CompletionArguments,
        control: RunControl,
        auto: bool = False,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self._control, self._threads = control, control.settings.threads
        self._checkpoint, processes = checkpoint or Checkpoint(), control.settings.processes
        self._request = request = CompletionRequest.of(data, arguments, auto, processes)
        self._checkpoint.open(request)
        if processes.is_distributed:
            require_room_to_list(request.data._total() * arguments.lists_cells)
        self._options = reference_options(arguments.options, arguments.method, COMPLETION_OPTIONS)
        self._bounds = None
        if arguments.clip is not None:
            self._bounds = clipping.checked_clip(arguments.clip, request.data.shape[1])
        elif auto and self._options is None and request.loss.scales_with_data:
            self._bounds = clipping.natural_bounds(request.data, not arguments.standardize)
        self.held_out = None
        if processes.any(arguments.test is not None):
            self.held_out = HeldOutEntries(
                arguments.test, request.data, request.loss, request.covariates
            )
        self._start = (
            None if arguments.start is None else start_factors(arguments.start, request.data)
        )
        if not auto:
            rows, cols = (
                bool(prior.smooth or prior.features) for prior in request.specification.priors
            )
            prepared = PreparedData(request, request.specification, (rows, cols), self._threads)
            self._pose(request.specification, prepared)

    def fit(self, lam: float, errors: list[HeldOutErrors] | None = None) -> CompletionResult:
        """Solve for one λ, from the last solution. Intervals come from ``errors``, or the test."""
        solver, held_out, prepared = self.solver(lam), self.held_out, self.prepared
        test_rmse = None if held_out is None else lambda: held_out.rmse(solver.solution)
        outcome = self._control.run(
            solver,
            prepared.objective_unit,
            test_rmse,
            lambda: self._checkpoint.note_iterate(lambda: solver.solution),
        )
        self.path.last = solver.solution
        outcome = prepared.audited(outcome, self.path, _solver_lambda(lam, prepared.lambda_unit))
        return CompletionResult(
            lam=lam,
            test_rmse=test_rmse() if test_rmse else None,
            _bounds=self._bounds,
            _error_model=self._error_model(errors or self._test_errors()),
            **solution_fields(self._request, self._specification, prepared, self.path.last),
            **vars(replace(outcome, seconds=self._control.seconds)),
        )

    def fit_best(self) -> CompletionResult:
        """Solve for the model and the λ that validation chooses."""
        with self._control.status_line() as show_line:

            def show(trial: Trial) -> None:
                prepared = trial.problem.data.prepared
                lam, error = trial.lam * prepared.lambda_unit, self._error(trial.loss, prepared)
                show_line(f"choosing the model: lambda {lam:.3g} has an error of {error:.4g}")

            search = ModelSearch(self._request, self._control, self._checkpoint, show)
            with self._control.interruptible():
                search.run()
        if search.found is None:
            self._pose(search.first, search.trials.prepared)
            lam = self.path.largest_lambda(self._control.settings.seed) * self.prepared.lambda_unit
            return replace(self.fit(lam), validation=np.zeros((0, 2)))

        best, curve, lam = search.found.best, search.found.table(), search.found.chosen()
        name, baseline_loss = evidence.baseline(best, search.trials, search.structure.ordered)
        errors, prepared = evidence.validation_errors(best), best.problem.data.prepared
        self._warn_if_units_differ(best.problem.specification)
        self._pose(best.problem.specification, prepared)
        if self.path.last is self.path.zero and best.models:  # There is no other start.
            self.path.start_near(best.models[0])
        del search, best  # Their copies of the entries are not needed for the last solve.
        return replace(
            self.fit(lam * prepared.lambda_unit, errors),
            validation=np.column_stack(
                [curve[:, 0] * prepared.lambda_unit, self._error(curve[:, 1], prepared)]
            ),
            baseline=name,
            baseline_error=float(self._error(baseline_loss, prepared)),
        )

    def solver(self, lam: float) -> CompletionSolver:
        """The chosen method, ready to run at the user's λ."""
        lam = _solver_lambda(lam, self.prepared.lambda_unit)
        if self._options is None:
            return CompletionProblem(self.path, lam, self._control)
        # Few programs need the reference method, so it is loaded only here.
        from bmglobal._reference.completion.solver import ReferenceCompletionSolver

        return ReferenceCompletionSolver(self.path, lam, self._control, self._options)

    def _pose(self, specification: Specification, prepared: PreparedData) -> None:
        """Settle which model is fitted."""
        self._specification, self.prepared = specification, prepared
        self._request = self._request.without_entries()
        self.path = prepared.path(specification, prepared.entries)
        prepared.check_covariates(self.path.zero.effects)
        if self.held_out is not None:
            self.held_out.prepare(prepared, self._bounds, self._threads)
        if self._start is not None:
            self.path.start_from(
                *prepared.preprocessing.factors_to_solver(*self._start), self._start_offsets()
            )
        self._checkpoint.resume(specification, self.path)

    def _start_offsets(self) -> tuple[float, Floats, Floats] | None:
        start, data = self._request.arguments.start, self._request.data
        if not (isinstance(start, CompletionResult) and start.ridge is not None):
            return None
        rows = matched_by_label(start.row_offsets[:, None], start.row_labels, data.row_labels)
        cols = matched_by_label(start.col_offsets[:, None], start.col_labels, data.col_labels)
        return self.prepared.preprocessing.offsets_to_solver(start.mean, rows[:, 0], cols[:, 0])

    def _error(self, mean_loss: Any, prepared: PreparedData) -> Any:
        """The RMSE, or under another loss than the squared one its mean, on the model's scale."""
        unit = prepared.preprocessing.unit
        return (
            np.sqrt(2 * mean_loss) * unit
            if self._request.loss.is_quadratic
            else mean_loss * unit**2
        )

    def _test_errors(self) -> list[HeldOutErrors]:
        if (test := self.held_out) is None:
            return []
        scale = self.prepared.scale
        kept = (test.values > 0) | (not scale.is_log)
        parts = test.rows, test.cols, test.model_values(self.path.last), test.values
        rows, cols, x, given = (test.processes.sample(part[kept], _MOST_ERRORS) for part in parts)
        predictions, values = self._request.loss.inverse_link(x), scale.from_data(given, cols)
        return [
            evidence.errors_at(
                self.prepared,
                self._specification,
                self.prepared.entries,
                rows,
                cols,
                predictions,
                values,
            )
        ]

    def _error_model(self, errors: list[HeldOutErrors]) -> dict[str, Any] | None:
        if sum(len(sample.values) for sample in errors) < LEAST_ERRORS:
            return None
        return vars(
            ErrorModel.fitted(
                errors, evidence.user_line_covariates(self.prepared, self.prepared.entries)
            )
        )

    def _warn_if_units_differ(self, chosen: Specification) -> None:
        request = self._request
        is_in_doubt = request.arguments.standardize is None and request.loss.is_quadratic
        is_in_doubt &= not chosen.is_log and units_differ(request.data)
        if is_in_doubt and not request.axes[1].order.is_time:
            warn(
                "The columns seem to be in different units, so the widest will decide the fit and "
                "the rest be filled in badly. Pass standardize=True, or False to silence this."
            )


def fit_completion(
    data: Any, lam: Any, arguments: CompletionArguments, control: RunControl
) -> tuple[CompletionResult, HeldOutEntries | None]:
    """`complete` without its warnings, and with the test entries as they were understood."""
    lam = checked_lambda(lam, "lam")
    processes = control.settings.processes
    require_same_arguments(lam, arguments, control.settings)
    checkpoint = Checkpoint()
    if arguments.checkpoint is not None:
        checkpoint = FileCheckpoint(arguments.checkpoint, processes)
    with serial_blas(), checkpoint.saved_at_exit():
        fitter = CompletionFitter(data, arguments, control, lam is None, checkpoint)
        return fitter.fit_best() if lam is None else fitter.fit(lam), fitter.held_out


def _solver_lambda(lam: float, unit: float) -> float:
    least, most = _LAMBDA_RANGE
    if lam < least * unit:
        raise InputError(
            f"lam is {lam:g}, which float64 cannot tell from 0 beside values of about {unit:g}. "
            "Give a larger one."
        )
    return min(lam, most * unit) / unit
