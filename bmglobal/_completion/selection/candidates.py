"""The first model that selection tries, and the moves from it.

A move takes the best model so far and gives another. Each is tried once, the likeliest first.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bmglobal._completion.model.priors.prior import PLAIN
from bmglobal._completion.model.specification import DEFAULT_RIDGE, FREE, Specification
from bmglobal._completion.prepare.validated import ValidatedData
from bmglobal._completion.prepare.value_scale import ValueScale
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.outliers import HUBER_DELTA
from bmglobal._completion.selection.structure import DataStructure
from bmglobal._linalg.sparse import COLUMNS, ROWS

Move = Callable[[Specification], Specification]
_BOTH = ROWS, COLUMNS


class Candidates:
    """The models that are worth a trial. They differ only in what the user has left open."""

    def __init__(self, data: ValidatedData, structure: DataStructure) -> None:
        self._data, self._structure = data, structure
        self._with_features = tuple(side for side in _BOTH if data.axes[side].features)
        # Free offsets may be infinite under the other losses, and outliers can take them over.
        # They also fit a table with hardly more entries than offsets exactly.
        offsets = sum(map(np.count_nonzero, data.observed.counts))
        may_be_free = data.loss.is_quadratic and 2 * data.observed.count > 3 * offsets
        self._free = FREE if may_be_free else DEFAULT_RIDGE

    def first(self) -> Specification:
        structure, given = self._structure, self._data.specification
        first = _with_priors(self._with_features, given, features=SELECTION.features)
        # Smooth series of very different sizes are most often one quantity for several units.
        is_log = structure.value_ratio > SELECTION.log_first_ratio
        is_log &= "transform" in self._data.open_choices
        is_log &= structure.is_smooth or not structure.units_differ
        first = replace(first, standardize=structure.units_differ and not is_log)
        if structure.is_smooth:
            first = self._smoothed(1, SELECTION.smooth[0], first)
        elif structure.has_empty_times:
            first = self._smoothed(1, SELECTION.weak_smooth, first)
        elif structure.has_uneven_counts and not structure.is_table:
            first = _with_priors(_BOTH, first, counts=SELECTION.counts, pattern=SELECTION.pattern)
        if is_log:
            first = replace(first, transform="log")
        return self.allowed(given, first, is_first=True)

    def moves(self) -> list[Move]:
        structure = self._structure
        moves: list[Move] = [partial(replace, transform=name) for name in structure.transforms]
        if structure.is_smooth:
            moves.append(partial(self._smoothed, 2, SELECTION.smooth[1]))
            moves.append(partial(self._smoothed, 1, SELECTION.weak_smooth))
            moves += [partial(self._smoothed, 1, 0.0)] * (not structure.has_empty_times)
        elif structure.ordered:
            moves.append(partial(self._smoothed, 1, SELECTION.weak_smooth))
            moves += [partial(self._smoother, order) for order in (1, 2)]
        if structure.may_standardize:
            moves.append(self._restandardized)
        if structure.units_differ and "log" in structure.transforms:
            # Units are removed by logarithms with offsets, or by standardising. From one of
            # those to the other is two changes, and each does harm alone.
            moves.append(partial(replace, transform="log", standardize=False, ridge=self._free))
            moves.append(partial(replace, transform="linear", standardize=True))
        for side in self._with_features:
            for strength in 0.3 * SELECTION.features, 3 * SELECTION.features:
                moves.append(partial(_with_priors, (side,), features=strength))
        if structure.is_table or structure.ordered:
            moves += [
                partial(self._with_ridge, ridge) for ridge in (DEFAULT_RIDGE, self._free, None)
            ]
        return moves

    def slow_moves(self) -> list[Move]:
        """These priors would take every later trial from the dense solver, so they come last."""
        structure, moves = self._structure, list[Move]()
        if structure.period and not self.spectrum_scales():
            moves.append(partial(_with_priors, structure.ordered[:1], period=structure.period))
        if structure.ordered[1:]:
            moves.append(partial(_with_priors, structure.ordered[1:], smooth=SELECTION.weak_smooth))
        if structure.has_uneven_counts and structure.is_table and not structure.ordered:
            moves.append(
                partial(_with_priors, _BOTH, counts=SELECTION.counts, pattern=SELECTION.pattern)
            )
        elif structure.has_uneven_counts and not (structure.is_smooth or structure.is_table):
            moves.append(partial(_with_priors, _BOTH, pattern=0.0))
            moves.append(_without_counts)
        return moves

    def with_learned_covariance(self) -> list[Specification]:
        """Return a model for each scale on which the columns' covariance may be learned."""
        data, structure, given = self._data, self._structure, self._data.specification
        is_plain = data.loss.is_quadratic and data.weights is None and not self._with_features
        if not (is_plain and structure.may_standardize and structure.is_tall):
            return []
        if "priors" not in data.open_choices or structure.has_empty_times:
            return []
        wanted = (Specification(PLAIN, None, name, True) for name in structure.transforms)
        found = dict.fromkeys(self.allowed(given, new) for new in wanted)
        return [new for new in found if new.standardize and new.ridge is None]

    def spectrum_scales(self) -> list[str]:
        """Return the scales on which a spectrum may be learned, the mildest first, if any."""
        data, structure, given = self._data, self._structure, self._data.specification
        is_plain = data.loss.is_quadratic and data.weights is None and not self._with_features
        has_free_offsets = "ridge" in data.open_choices or given.ridge == FREE
        has_other_priors = not all(prior._replace(period=0.0).is_plain for prior in given.priors)
        has_two_periods = all(prior.period for prior in given.priors)
        low, high = data.observed.value_range
        if not (structure.series and is_plain and has_free_offsets and low < high):
            return []
        if has_other_priors or has_two_periods or data.covariates:
            return []
        if "transform" not in data.open_choices:
            return [given.transform]
        # Square roots lie between the values and their logarithms.
        skewed = {"linear": [], "sqrt": ["sqrt"], "log": ["sqrt", "log"]}
        return ["linear", *skewed[structure.transforms[-1]]]

    def with_spectrum(self, period: float, scale: str) -> Specification:
        """The priors' strengths only describe the spectrum, which will take their place."""
        assert self._structure.series is not None
        given, sides = self._data.specification, (self._structure.series.side,)
        new = _with_priors(sides, given, smooth=SELECTION.smooth[0], period=period)
        standardize = given.standardize
        if "standardize" in self._data.open_choices:
            standardize = self._structure.units_differ and sides == (ROWS,)
        return replace(new, ridge=FREE, transform=scale, standardize=standardize)

    def allowed(
        self, old: Specification, new: Specification, is_first: bool = False
    ) -> Specification:
        """Return the new model, but with the old one's parts wherever the user has chosen them."""
        choices = self._data.open_choices
        new = replace(old, **{name: getattr(new, name) for name in choices})
        if "ridge" in choices and not self._falls_back_on_column_means(new):
            new = replace(new, ridge=self._free)
        if "delta" in choices and (is_first or new.scale != old.scale):
            observed, weights = self._data.observed, self._data.weights
            scale = ValueScale.of(observed, *new.scale, is_robust=True)
            values = scale.applied(observed.part, "data").values
            spread = observed.median_magnitude(values - observed.median(values, weights), weights)
            new = replace(new, delta=HUBER_DELTA * spread or 1.0)
        return new

    def _falls_back_on_column_means(self, model: Specification) -> bool:
        """Say whether a row with hardly any entries, if there is one, gets the columns' means.

        X is near 0 in such a row. Under a small λ it holds those means in all of the other rows,
        unless they are taken out first or cost nothing as offsets.
        """
        has_neighbours = bool(model.priors[ROWS].smooth)
        is_at_risk = self._structure.has_thin_rows and not (model.standardize or has_neighbours)
        return model.ridge == FREE or not is_at_risk

    def _restandardized(self, old: Specification) -> Specification:
        """Without standardising, offsets must hold the columns' levels, which may differ widely."""
        if not old.standardize:
            return replace(old, standardize=True)
        ridge = self._free if self._structure.units_differ else old.ridge
        return replace(old, standardize=False, ridge=DEFAULT_RIDGE if ridge is None else ridge)

    def _with_ridge(self, ridge: float | None, old: Specification) -> Specification:
        """Without offsets a new row would fall back on 0, which only centred columns make safe."""
        return old if ridge is None and not old.standardize else replace(old, ridge=ridge)

    def _smoother(self, order: int, old: Specification) -> Specification:
        """Strong smoothness is tried only where some has paid."""
        has_paid = old.priors[self._structure.ordered[0]].smooth > 0
        return self._smoothed(order, SELECTION.smooth[order - 1], old) if has_paid else old

    def _smoothed(self, order: int, smooth: float, old: Specification) -> Specification:
        """A panel's columns share one unit, and free offsets leave each series' level alone."""
        side, data = self._structure.ordered[0], self._data
        new = _with_priors((side,), old, smooth=smooth, order=order)
        standardize = old.standardize and not (side == COLUMNS and smooth > 0)
        # With few series, an offset for each time would pass the noise of one on to the others.
        has_many_series = data.observed.shape[1 - side] >= SELECTION.series_for_free_offsets
        is_free = smooth > SELECTION.weak_smooth and has_many_series and not standardize
        ridge = DEFAULT_RIDGE if old.ridge is None else old.ridge
        return replace(new, standardize=standardize, ridge=self._free if is_free else ridge)


def _without_counts(old: Specification) -> Specification:
    """Where the pattern says something the counts do too, so they are dropped only after it."""
    return old if old.has_pattern else _with_priors(_BOTH, old, counts=0.0)


def _with_priors(sides: tuple[int, ...], old: Specification, **changes: Any) -> Specification:
    rows, cols = (
        prior._replace(**changes) if side in sides else prior
        for side, prior in enumerate(old.priors)
    )
    return replace(old, priors=(rows, cols))
