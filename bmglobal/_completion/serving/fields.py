"""A solution as the fields of a result, in the user's numbering and units."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bmglobal._completion.model.estimate import Estimate
from bmglobal._completion.model.losses import HuberLoss
from bmglobal._completion.model.priors.fitted import FittedPrior
from bmglobal._completion.prepare.posing import Model
from bmglobal._completion.prepare.validated import ValidatedData
from bmglobal._completion.serving import calibration
from bmglobal._completion.serving.audit import audited
from bmglobal._completion.solver.interface import Solution
from bmglobal._linalg.sparse import COLUMNS, ROWS


def result_fields(data: ValidatedData, model: Model, solution: Solution) -> dict[str, Any]:
    """Return all fields. Intervals come from model selection if it ran, or else from the test."""
    fields = vars(audited(solution, model.prepared)) | {"test_rmse": None}
    if (test := model.prepared.test) is not None:
        fields["test_rmse"] = test.rmse(solution.estimate)
    if test is not None and "_error_model" not in model.evidence:
        x = test.model_values(solution.estimate)
        errors = calibration.errors_on_test(model.prepared, model.specification, data.loss, x)
        fields["_error_model"] = calibration.error_model([errors], model.prepared)
    return fields | model.evidence | _estimate_fields(data, model, solution.estimate)


def _estimate_fields(data: ValidatedData, model: Model, estimate: Estimate) -> dict[str, Any]:
    specification, prepared, given = model.specification, model.prepared, data.observed.part
    preprocessing, entries = prepared.preprocessing, prepared.entries
    X = estimate.priors.matrix(estimate.X, entries.pattern.tall)
    # Every process has a copy of X, and the gap is that of X only if they are the same.
    entries.processes.require_agreement(X.U.sum(), X.s.sum(), X.V.sum())
    U, V = preprocessing.factors_to_user(X.U, X.V, 1.0)
    mean, row_offsets, col_offsets = preprocessing.offsets_to_user(*estimate.effects.offsets())
    lists_cells = data.arguments.lists_cells or any(axis.spectrum for axis in prepared.axes)
    seen_starts, seen = preprocessing.pattern_to_user(entries, lists_cells)
    fields = data.loss_fields | {
        "lam": model.lam,
        "_bounds": prepared.bounds,
        "U": U,
        "s": X.s * preprocessing.unit,
        "V": V,
        "mean": mean,
        "row_offsets": row_offsets,
        "col_offsets": col_offsets,
        "ridge": specification.ridge,
        "delta": specification.delta,
        "scale": specification.transform,
        "observed": entries.count,
        "row_labels": given.row_labels,
        "col_labels": given.col_labels,
        "_column_names": given._column_names,
        "_seen_starts": seen_starts,
        "_seen": seen,
        "_least_values": prepared.least_values,
    }
    if specification.delta is not None:
        fields["loss"] = HuberLoss.name
    if data.left_out is not None:
        fields["_left_out"] = vars(data.left_out)
    if columns := prepared.scale.columns:
        fields |= {"col_centers": columns.centers, "col_scales": columns.scales}
    if known := data.covariates:
        coefficients = estimate.effects.coefficients * preprocessing.unit / prepared.covariate_units
        fields["coefficients"] = dict(zip(known.names, coefficients.tolist(), strict=True))
        fields["_covariates"] = {"keys": known.keys, "values": known.values, "means": known.means}
    if prepared.has_priors(specification):
        rows, cols = _fitted_priors(model, estimate)
        fields |= {"_row_prior": rows.as_state(), "_col_prior": cols.as_state()}
    return fields


def _fitted_priors(model: Model, estimate: Estimate) -> tuple[FittedPrior, FittedPrior]:
    specification, prepared = model.specification, model.prepared
    preprocessing, pattern = prepared.preprocessing, prepared.entries.pattern
    counts = preprocessing.oriented((pattern.counts(ROWS), pattern.counts(COLUMNS)))
    rows, cols = map(FittedPrior.of, prepared.axes, specification.priors, counts)
    root_unit, (P, Q) = math.sqrt(preprocessing.unit), estimate.X.factors()
    expanded = estimate.priors.expanded(ROWS, P), estimate.priors.expanded(COLUMNS, Q)
    rows = replace(rows, opposite=preprocessing.factors_to_user(*expanded, root_unit)[COLUMNS])
    # Under the rows of A₀, the user's rows' factor of Z has the pattern's, the features' and the
    # phases'. Learned features come last, and leave the earlier rows γ times the relaxed fit's.
    weights = preprocessing.oriented((P, Q))[ROWS][len(preprocessing.rows) :]
    weights = root_unit / rows.relaxation * weights
    if rows.strengths.pattern:
        of_pattern = np.zeros((preprocessing.shape[COLUMNS], weights.shape[1]))
        of_pattern[preprocessing.cols], weights = np.split(weights, [len(preprocessing.cols)])
        rows = replace(rows, pattern_weights=of_pattern)
    if rows.features is not None:
        of_features, weights = np.split(weights, [len(rows.features.features)])
        rows = replace(rows, feature_weights=of_features)
    if rows.strengths.period and rows.spectrum is None:
        rows = replace(rows, phase_weights=weights[: round(float(rows.strengths.period))])
    if rows.has_learned_covariance:
        assert rows.learned is not None
        common = rows.learned.max(axis=0)  # A row that had no entries may lack the feature.
        rows = replace(rows, mean=common @ weights[-len(common) :])
    return rows, cols
