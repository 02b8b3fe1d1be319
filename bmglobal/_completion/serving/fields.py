"""The solver's model as the fields of a result, in the user's numbering and units."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bmglobal._completion.model.estimate import Model
from bmglobal._completion.model.priors.fitted import FittedPrior
from bmglobal._completion.prepare.arguments import CompletionRequest, Specification
from bmglobal._completion.prepare.prepared import PreparedData
from bmglobal._linalg.sparse import COLUMNS, ROWS


def solution_fields(
    request: CompletionRequest, specification: Specification, prepared: PreparedData, model: Model
) -> dict[str, Any]:
    preprocessing, entries, data = prepared.preprocessing, prepared.entries, request.data
    X = model.priors.matrix(model.X, entries.tall)
    # Every process has a copy of X, and the gap is that of X only if they are the same.
    entries.processes.require_agreement(X.U.sum(), X.s.sum(), X.V.sum())
    U, V = preprocessing.factors_to_user(X.U, X.V, 1.0)
    mean, row_offsets, col_offsets = preprocessing.offsets_to_user(*model.effects.parts())
    seen_starts, seen = preprocessing.pattern_to_user(entries, request.arguments.lists_cells)
    fields = request.loss_fields | {
        "U": U,
        "s": X.s * preprocessing.unit,
        "V": V,
        "mean": mean,
        "row_offsets": row_offsets,
        "col_offsets": col_offsets,
        "ridge": specification.ridge,
        "delta": specification.delta,
        "scale": "log" if specification.is_log else "linear",
        "observed": entries.count,
        "row_labels": data.row_labels,
        "col_labels": data.col_labels,
        "_column_names": data._column_names,
        "_seen_starts": seen_starts,
        "_seen": seen,
        "_least_values": prepared.least_values,
    }
    if columns := prepared.scale.columns:
        fields |= {"col_centers": columns.centers, "col_scales": columns.scales}
    if known := request.covariates:
        coefficients = prepared.coefficients(model.effects).tolist()
        fields["coefficients"] = dict(zip(known.names, coefficients, strict=True))
        fields["_covariates"] = {"keys": known.keys, "values": known.values, "means": known.means}
    if specification.has_priors:
        rows, cols = _fitted_priors(specification, prepared, model)
        fields |= {"_row_prior": rows.as_state(), "_col_prior": cols.as_state()}
    return fields


def _fitted_priors(
    specification: Specification, prepared: PreparedData, model: Model
) -> tuple[FittedPrior, FittedPrior]:
    preprocessing, pattern = prepared.preprocessing, prepared.entries.pattern
    counts = preprocessing.oriented((pattern.counts(ROWS), pattern.counts(COLUMNS)))
    rows, cols = map(FittedPrior.of, prepared.axes, specification.priors, counts)
    root_unit, (P, Q) = math.sqrt(preprocessing.unit), model.X.factors()
    expanded = model.priors.expanded(ROWS, P), model.priors.expanded(COLUMNS, Q)
    rows = replace(rows, opposite=preprocessing.factors_to_user(*expanded, root_unit)[COLUMNS])
    # Under the rows of A₀, the user's rows' factor of Z has the pattern's, and then the features'.
    weights = root_unit * preprocessing.oriented((P, Q))[ROWS][len(preprocessing.rows) :]
    if rows.strengths.pattern:
        of_pattern = np.zeros((preprocessing.shape[COLUMNS], weights.shape[1]))
        of_pattern[preprocessing.cols], weights = np.split(weights, [len(preprocessing.cols)])
        rows = replace(rows, pattern_weights=of_pattern)
    if rows.features is not None:
        rows = replace(rows, feature_weights=weights)
    return rows, cols
