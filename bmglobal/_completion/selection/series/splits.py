"""Held-out entries of long series: copies of the real holes, with enough of every shape.

A shape that is rare in the data still needs errors of its own, for its intervals and so that the
choice of a model does not neglect it. So half of what is held out is divided equally among the
shapes that the data has, and half in proportion to their cells.
"""

import math

import numpy as np

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._completion.entries.hole_shapes import BLACKOUT, END, LONE, NO_HOLE, SHAPES
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._types import Floats, Mask, Pointers

_LEAST_PIECES = 3  # A hole is shortened so that this many copies fit in what is held out for it.
_SHORT = 48  # A hole of this many times is copied whole, unless it is over a sixth of the axis.
_ROOM = 0.2  # One shape takes at most about this fraction of a series.

HoleRuns = tuple[Pointers, Pointers, Pointers]  # the series, the first place and the length of each


def masks_for_each_shape(
    entries: EntryList, side: int, positions: Floats, shapes: np.ndarray, rng: np.random.Generator
) -> list[Mask]:
    """Mark the entries that each split holds out. ``shapes`` is from `shapes_of_all_cells`."""
    is_seen = (shapes == NO_HOLE) & (entries.pattern.counts(1 - side) > 0)[:, None]
    counts = np.bincount(shapes[shapes != NO_HOLE], minlength=len(SHAPES))
    counts[LONE] += not counts.any()
    fractions = (counts / counts.sum() + (counts > 0) / np.count_nonzero(counts)) / 2
    size = min(SELECTION.held_out_fraction * entries.count, SELECTION.max_held_out)
    number = min(math.ceil(SELECTION.series_held_out / size), SELECTION.series_splits)
    cells = entries.cells[1 - side], np.argsort(np.argsort(positions))[entries.cells[side]]
    masks = []
    for split in range(number):
        left = is_seen.copy()
        for shape in np.flatnonzero(counts)[::-1].tolist():
            holes, wanted = _holes(shapes == shape), size * fractions[shape]
            if shape == END:
                _take_ends(left, holes, wanted, split, rng)
            else:
                _take_copies(left, holes, wanted, shape == BLACKOUT, rng)
        # A series keeps its entries unless it has enough to spare.
        left |= is_seen & (left.sum(axis=1) < np.maximum(2, is_seen.sum(axis=1) / 3))[:, None]
        masks.append(~left[cells])
    return [mask for mask in masks if entries.sum(mask)]


def _holes(marks: Mask) -> HoleRuns:
    """Return the runs of marks, or if there are none, a lone hole in each series."""
    series, edges = np.nonzero(np.diff(marks, prepend=False, append=False))
    if len(series) == 0:
        every = np.arange(len(marks))
        return every, 0 * every, 0 * every + 1
    return series[::2], edges[::2], edges[1::2] - edges[::2]


def _take_copies(
    left: Mask, holes: HoleRuns, wanted: float, of_all: bool, rng: np.random.Generator
) -> None:
    """Remove copies of the holes at random times, from the series that has each, or ``of_all``."""
    (width, length), (series, _, lengths) = left.shape, holes
    slots = wanted / left.mean() / (width if of_all else 1)
    lengths = lengths.clip(max=int(max(slots / _LEAST_PIECES, min(length / 6, _SHORT), 1)))
    drawn = np.sort(rng.integers(len(lengths), size=math.ceil(slots / lengths.mean())))
    series, lengths = series[drawn], lengths[drawn]
    # What one series has no room for goes to others, unless they are few and may be unlike it.
    before = np.cumsum(lengths) - lengths
    is_over = before - before[np.searchsorted(series, series)] > _ROOM * length
    if width >= SELECTION.few_series:
        series[is_over] = rng.integers(width, size=is_over.sum())
    elif not of_all:
        series, lengths = series[~is_over], lengths[~is_over]
    # A copy lies between the first and the last entry of its series.
    firsts, lasts = left.argmax(axis=1)[series], length - 1 - left[:, ::-1].argmax(axis=1)[series]
    starts = rng.integers(firsts + 1, np.maximum(lasts - lengths + 1, firsts + 2))
    places = np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
    left[slice(None) if of_all else np.repeat(series, lengths), places.clip(max=length - 1)] = False


def _take_ends(
    left: Mask, holes: HoleRuns, wanted: float, split: int, rng: np.random.Generator
) -> None:
    """Remove the first or the last entries of some series.

    A series has only two ends. So those that have such holes lose one end in the first split and
    the other in the second, and further ends come from other series.
    """
    (series, firsts, lengths), own = holes, len(holes[0])
    others = rng.permutation(np.setdiff1d(np.flatnonzero(left.any(axis=1)), series))
    # If all series end at once, only a copy in all of them is as hard.
    least = own if len(others) == 0 else min(own, _LEAST_PIECES)
    like = np.append(rng.permutation(own), rng.integers(own, size=len(others)))
    recipients = np.append(series[like[:own]], others)
    longest = max(wanted / min(len(recipients), 2 * _LEAST_PIECES), 1)
    for taken, (recipient, hole) in enumerate(zip(recipients, like, strict=True)):
        if wanted <= 0 and taken >= least:
            return
        places = np.flatnonzero(left[recipient])
        fraction = 1 - split // 2 / 4  # Later splits take shorter ends, so as not to repeat.
        size = int(fraction * min(lengths[hole], longest, _ROOM * len(places))) or 1
        is_start = (firsts[hole] == 0) == (split % 2 == 0)
        left[recipient, places[:size] if is_start else places[-size:]] = False
        wanted -= size
