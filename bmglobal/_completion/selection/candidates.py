"""The first model that validation tries, and the moves from it.

A move takes the best model so far and gives another. Each is tried once, the likeliest first.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bmglobal._completion.prepare.arguments import (
    DEFAULT_RIDGE,
    FREE,
    CompletionRequest,
    Specification,
)
from bmglobal._completion.prepare.standardize import units_differ
from bmglobal._completion.prepare.value_scale import ValueScale
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.structure import DataStructure
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._processes.group import ALONE, ProcessGroup
from bmglobal._types import Floats

Move = Callable[[Specification], Specification]
_BOTH = ROWS, COLUMNS
_MEDIAN_TO_DEVIATION = 1.4826  # for the normal distribution


class Candidates:
    """It changes only those parts of the model that the request leaves open."""

    def __init__(self, request: CompletionRequest, structure: DataStructure) -> None:
        self._request, self._structure = request, structure
        self._with_features = tuple(side for side in _BOTH if request.axes[side].features)
        # Free offsets may be infinite under the other losses, and outliers can take them over.
        self._free = FREE if request.loss.is_quadratic else DEFAULT_RIDGE

    def first(self) -> Specification:
        structure, first = self._structure, self._request.specification
        first = _with_priors(self._with_features, first, features=SELECTION.features)
        if structure.is_smooth:
            first = self._smoothed(1, SELECTION.smooth[0], first)
        elif structure.has_empty_times:
            first = self._smoothed(1, SELECTION.weak_smooth, first)
        elif structure.has_uneven_counts and not structure.is_table:
            first = _with_priors(_BOTH, first, counts=SELECTION.counts, pattern=SELECTION.pattern)
        is_log = structure.value_ratio > SELECTION.log_first_ratio and not first.standardize
        return self.allowed(
            self._request.specification, replace(first, is_log=is_log), is_first=True
        )

    def moves(self) -> list[Move]:
        structure, moves = self._structure, list[Move]()
        if structure.value_ratio > SELECTION.log_ratio:
            moves.append(lambda old: replace(old, is_log=not old.is_log))
        if structure.is_smooth:
            moves.append(partial(self._smoothed, 2, SELECTION.smooth[1]))
            moves.append(partial(self._smoothed, 1, SELECTION.weak_smooth))
            moves += [partial(self._smoothed, 1, 0.0)] * (not structure.has_empty_times)
        elif structure.ordered:
            moves.append(partial(self._smoothed, 1, SELECTION.weak_smooth))
            moves += [partial(self._smoother, order) for order in (1, 2)]
        if structure.ordered[1:]:
            moves.append(partial(_with_priors, structure.ordered[1:], smooth=SELECTION.weak_smooth))
        for side in self._with_features:
            for strength in 0.3 * SELECTION.features, 3 * SELECTION.features:
                moves.append(partial(_with_priors, (side,), features=strength))
        if structure.is_table or structure.ordered:
            moves += [partial(replace, ridge=ridge) for ridge in (DEFAULT_RIDGE, self._free, None)]
        if structure.has_uneven_counts and structure.is_table and not structure.is_smooth:
            moves.append(
                partial(_with_priors, _BOTH, counts=SELECTION.counts, pattern=SELECTION.pattern)
            )
        elif structure.has_uneven_counts and not structure.is_smooth:
            moves.append(partial(_with_priors, _BOTH, pattern=0.0))
            moves.append(partial(_with_priors, _BOTH, counts=0.0))
            moves.append(partial(replace, ridge=SELECTION.stronger_ridge))
        return moves

    def allowed(
        self, old: Specification, new: Specification, is_first: bool = False
    ) -> Specification:
        """The new model, but with the old one's parts wherever the user has chosen them."""
        choices = self._request.open_choices
        new = replace(old, **{name: getattr(new, name) for name in choices})
        if "delta" in choices and (is_first or new.scale != old.scale):
            data, weights = self._request.data, self._request.weights
            values = (
                ValueScale.of(data, new.is_log, new.standardize, True).applied(data, "data").values
            )
            deviations = values - data._processes.median(values, weights)
            new = replace(new, delta=huber_delta(deviations, weights, data._processes) or 1.0)
        return new

    def _smoother(self, order: int, old: Specification) -> Specification:
        """Strong smoothness is dear to fit, so it is tried only where some has paid."""
        has_paid = old.priors[self._structure.ordered[0]].smooth > 0
        return self._smoothed(order, SELECTION.smooth[order - 1], old) if has_paid else old

    def _smoothed(self, order: int, smooth: float, old: Specification) -> Specification:
        """A panel's columns share one unit, and free offsets leave each series' level alone."""
        side, request = self._structure.ordered[0], self._request
        new = _with_priors((side,), old, smooth=smooth, order=order)
        is_panel = side == COLUMNS and smooth > 0 and not units_differ(request.data)
        standardize = request.specification.standardize and not is_panel
        # With few series, an offset for each time would pass the noise of one on to the others.
        has_many_series = request.data.shape[1 - side] >= SELECTION.series_for_free_offsets
        ridge = self._free if smooth > SELECTION.weak_smooth and has_many_series else old.ridge
        return replace(new, standardize=standardize, ridge=ridge)


def huber_delta(errors: Floats, weights: Floats | None, processes: ProcessGroup = ALONE) -> float:
    """δ for noise like these errors. Those that are exactly 0 say nothing of its size."""
    is_off = errors != 0
    if not processes.any(is_off.any()):
        return 0.0
    median = processes.median(np.abs(errors[is_off]), None if weights is None else weights[is_off])
    return SELECTION.huber_delta * _MEDIAN_TO_DEVIATION * median


def _with_priors(sides: tuple[int, ...], old: Specification, **changes: Any) -> Specification:
    rows, cols = (
        prior._replace(**changes) if side in sides else prior
        for side, prior in enumerate(old.priors)
    )
    return replace(old, priors=(rows, cols))
