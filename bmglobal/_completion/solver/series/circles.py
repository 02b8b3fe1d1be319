"""The entries of some series as dense arrays, each row of which is a circle of slots."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._types import Floats, Indices, Mask, Pointers
from bmglobal._validation.time_grid import phases


@dataclass(frozen=True)
class Circles:
    """Each array has the shape (stack, series, length), and 0 where there is no entry.

    Entries that share a slot count as one, with the sum of their weights and their weighted mean.
    """

    values: Floats
    weights: Floats

    @classmethod
    def of(
        cls,
        series: Indices | Pointers,
        slots: Pointers,
        values: Floats,
        weights: Floats | None,
        shape: tuple[int, int],
    ) -> Self:
        """Return a stack of one."""
        cells, size = series.astype(np.int64) * shape[1] + slots, shape[0] * shape[1]
        totals = np.bincount(cells, weights, size).astype(float)
        sums = np.bincount(cells, values if weights is None else weights * values, size)
        means = np.divide(sums, totals, out=np.zeros(size), where=totals > 0)
        return cls(means.reshape(1, *shape), totals.reshape(1, *shape))

    @classmethod
    def stacked(cls, parts: list[Self]) -> Self:
        values, weights = zip(*((part.values, part.weights) for part in parts), strict=True)
        return cls(np.concatenate(values), np.concatenate(weights))

    @property
    def is_seen(self) -> Mask:
        return self.weights > 0

    def means(self, terms: Floats) -> Floats:
        """Return each series' mean of some terms over its entries, in the shape of a column."""
        counts = np.count_nonzero(self.weights, axis=-1, keepdims=True).clip(1)
        return np.asarray(np.where(self.is_seen, terms, 0).sum(axis=-1, keepdims=True) / counts)

    def spreads(self) -> Floats:
        """Return each series' standard deviation, in the shape of a column."""
        return np.sqrt(self.means((self.values - self.means(self.values)) ** 2))

    def onto_entries(self, terms: Floats) -> Floats:
        """Divide each term between the entries on its two sides: the adjoint of interpolation."""
        out, length = np.zeros(terms.shape), terms.shape[-1]
        for row in np.ndindex(terms.shape[:-1]):
            around = _wrapped(np.flatnonzero(self.weights[row]), length)
            before, part = np.divmod(
                np.interp(np.arange(length), around, np.arange(len(around))), 1
            )
            for side, fractions in enumerate((1 - part, part)):
                places = around[before.astype(int) + side] % length
                out[row] += np.bincount(places, fractions * terms[row], length)
        return out

    def seasonal_means(self, terms: Floats, period: float) -> Floats:
        """Return, at each slot, the mean of the terms at the series' entries in the same phase."""
        count, width, length = terms.shape
        own, size = phases(np.arange(length), period), round(period)
        groups = (np.arange(count * width).reshape(count, width, 1) * size + own)[self.is_seen]
        counts, sums = (
            np.bincount(groups, weights, count * width * size).reshape(count, width, size)
            for weights in (None, terms[self.is_seen])
        )
        return interpolated(sums / counts.clip(1), counts > 0)[..., own]


def interpolated(values: Floats, is_known: Mask) -> Floats:
    """Interpolate each row linearly around its circle. A row with nothing known becomes 0."""
    out, length = np.zeros(values.shape), values.shape[-1]
    for row in np.ndindex(values.shape[:-1]):
        if len(known := np.flatnonzero(is_known[row])):
            around = _wrapped(known, length)
            out[row] = np.interp(np.arange(length), around, values[row][around % length])
    return out


def _wrapped(slots: Pointers, length: int) -> Pointers:
    """Put the last of some rising slots one turn earlier, and the first one turn later too."""
    return np.concatenate([slots[-1:] - length, slots, slots[:1] + length])
