"""The first model that selection tries, and the moves from it.

A move takes the best model so far and gives another. Each is tried once, the likeliest first.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from bmglobal._completion.model.specification import DEFAULT_RIDGE, FREE, Specification
from bmglobal._completion.prepare.standardize import units_differ
from bmglobal._completion.prepare.validated import ValidatedData
from bmglobal._completion.prepare.value_scale import ValueScale
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.structure import DataStructure
from bmglobal._linalg.sparse import COLUMNS, ROWS

Move = Callable[[Specification], Specification]
_BOTH = ROWS, COLUMNS
#: This is Huber's δ over the median error: the usual 1.345 standard deviations of normal noise.
HUBER_DELTA = 1.345 * 1.4826


class Candidates:
    """The models that are worth a trial. They differ only in what the user has left open."""

    def __init__(self, data: ValidatedData, structure: DataStructure) -> None:
        self._data, self._structure = data, structure
        self._with_features = tuple(side for side in _BOTH if data.axes[side].features)
        # Free offsets may be infinite under the other losses, and outliers can take them over.
        self._free = FREE if data.loss.is_quadratic else DEFAULT_RIDGE

    def first(self) -> Specification:
        structure, first = self._structure, self._data.specification
        first = _with_priors(self._with_features, first, features=SELECTION.features)
        if structure.is_smooth:
            first = self._smoothed(1, SELECTION.smooth[0], first)
        elif structure.has_empty_times:
            first = self._smoothed(1, SELECTION.weak_smooth, first)
        elif structure.has_uneven_counts and not structure.is_table:
            first = _with_priors(_BOTH, first, counts=SELECTION.counts, pattern=SELECTION.pattern)
        is_log = structure.value_ratio > SELECTION.log_first_ratio and not first.standardize
        return self.allowed(self._data.specification, replace(first, is_log=is_log), is_first=True)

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
            moves.append(_without_counts)
        return moves

    def allowed(
        self, old: Specification, new: Specification, is_first: bool = False
    ) -> Specification:
        """Return the new model, but with the old one's parts wherever the user has chosen them."""
        choices = self._data.open_choices
        new = replace(old, **{name: getattr(new, name) for name in choices})
        if "delta" in choices and (is_first or new.scale != old.scale):
            observed, weights = self._data.observed, self._data.weights
            scale = ValueScale.of(observed, new.is_log, new.standardize, is_robust=True)
            values = scale.applied(observed.part, "data").values
            spread = observed.median_magnitude(values - observed.median(values, weights), weights)
            new = replace(new, delta=HUBER_DELTA * spread or 1.0)
        return new

    def _smoother(self, order: int, old: Specification) -> Specification:
        """Strong smoothness is dear to fit, so it is tried only where some has paid."""
        has_paid = old.priors[self._structure.ordered[0]].smooth > 0
        return self._smoothed(order, SELECTION.smooth[order - 1], old) if has_paid else old

    def _smoothed(self, order: int, smooth: float, old: Specification) -> Specification:
        """A panel's columns share one unit, and free offsets leave each series' level alone."""
        side, data = self._structure.ordered[0], self._data
        new = _with_priors((side,), old, smooth=smooth, order=order)
        is_panel = side == COLUMNS and smooth > 0 and not units_differ(data.observed)
        standardize = data.specification.standardize and not is_panel
        # With few series, an offset for each time would pass the noise of one on to the others.
        has_many_series = data.observed.shape[1 - side] >= SELECTION.series_for_free_offsets
        ridge = self._free if smooth > SELECTION.weak_smooth and has_many_series else old.ridge
        return replace(new, standardize=standardize, ridge=ridge)


def _without_counts(old: Specification) -> Specification:
    """Where the pattern says something the counts do too, so they are dropped only after it."""
    return old if old.has_pattern else _with_priors(_BOTH, old, counts=0.0)


def _with_priors(sides: tuple[int, ...], old: Specification, **changes: Any) -> Specification:
    rows, cols = (
        prior._replace(**changes) if side in sides else prior
        for side, prior in enumerate(old.priors)
    )
    return replace(old, priors=(rows, cols))
