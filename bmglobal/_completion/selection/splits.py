"""Which entries are held out.

A cell in the middle of a long run of holes is far harder to fill than a lone one, and a different
model is best for it. So in a table, entries are held out in the shapes of the real holes: the runs
of holes in one series are laid over another, and if some times are empty, other whole times are
held out. Sparse data, such as ratings, has its entries held out at random.
"""

import math

import numpy as np

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._linalg.sparse import ROWS
from bmglobal._types import Floats, Mask, Pointers

_MOST_SERIES = 3000  # that holes are copied to, one by one
_MOST_CELLS_PER_ENTRY = 20  # Sparser data, mostly empty, has no holes to speak of.
_LEAST_KEPT = 2  # entries that a series keeps

Run = tuple[int, int]  # its first place, and the one after its last


def held_out_masks(
    entries: EntryList,
    is_table: bool,
    along: tuple[int, Floats] | None,
    with_features: list[int],
    rng: np.random.Generator,
) -> list[Mask]:
    """Mark the entries that each split holds out. ``along`` is an ordered side and positions."""
    count = entries.count
    size = int(np.clip(SELECTION.held_out_fraction * count, 1, SELECTION.max_held_out))
    masks = []
    if is_table and math.prod(entries.shape) <= _MOST_CELLS_PER_ENTRY * count:
        masks = _like_the_holes(entries, along, size, rng)
    if not masks:
        number = min(math.ceil(SELECTION.enough_held_out / size), SELECTION.max_splits, count - 1)
        drawn = rng.choice(count, number * size, replace=False).reshape(number, size)
        masks = list(map(entries.marked, drawn))
    for mask in masks:
        for side in with_features:
            mask |= _like_the_empty_ones(entries, side, size / count, rng)
    return [mask for mask in masks if not entries.processes.all(mask.all())]


def _like_the_empty_ones(
    entries: EntryList, side: int, fraction: float, rng: np.random.Generator
) -> Mask:
    """Hold out whole rows or columns, if some have only their features to go by."""
    counts = entries.pattern.counts(side)
    is_drawn: Mask = rng.random(len(counts)) < fraction * np.mean(counts == 0)
    return is_drawn[entries.cells[side]]


class _Series:
    """A table as series, with the times in order. Each series is fetched when it is needed."""

    def __init__(self, entries: EntryList, along: tuple[int, Floats] | None) -> None:
        # Without an order, the series are the solver's columns, which are many and short.
        side, positions = along or (ROWS, np.arange(entries.shape[ROWS]))
        self._entries, self._side, self._rising = entries, side, np.argsort(positions)
        #: The number of entries in each series, and at each time.
        self.counts = entries.pattern.counts(1 - side)
        self.by_time = entries.pattern.counts(side)[self._rising]
        self._places = np.argsort(self._rising)[entries.cells[side]]

    def seen(self, series: int) -> Mask:
        return self._entries.observed_in(1 - self._side, series)[self._rising]

    def mask(self, cells: dict[int, Mask], is_time_held: Mask) -> Mask:
        """Mark the entries that are among the ``cells`` of some series, or at one of the times."""
        mask, series = is_time_held[self._places], self._entries.cells[1 - self._side]
        if cells:
            slots = np.full(len(self.counts), -1, np.int32)
            slots[list(cells)] = np.arange(len(cells))
            own = np.flatnonzero(slots[series] >= 0)
            mask[own] |= np.array(list(cells.values()))[slots[series[own]], self._places[own]]
        return mask


def _like_the_holes(
    entries: EntryList, along: tuple[int, Floats] | None, size: int, rng: np.random.Generator
) -> list[Mask]:
    """Hold out copies of the holes. There are no splits if no hole can be copied."""
    table = _Series(entries, along)
    filled_series, is_time_seen = int(np.count_nonzero(table.counts)), table.by_time > 0
    in_whole_times = int(np.count_nonzero(~is_time_seen)) * filled_series * (along is not None)
    in_runs = int(np.count_nonzero(is_time_seen)) * filled_series - entries.count
    if in_runs + in_whole_times == 0:
        return []
    size_of_times = size * in_whole_times / (in_runs + in_whole_times)
    masks, turns, total = list[Mask](), np.zeros(len(table.counts), int), 0.0
    for _ in range(SELECTION.max_splits):
        cells = _copied_runs(table, size - size_of_times, turns, rng)
        times = _copied_times(is_time_seen, size_of_times / table.by_time[is_time_seen].mean(), rng)
        if held := entries.sum(mask := table.mask(cells, times)):
            masks.append(mask)
        if (total := total + held) >= SELECTION.enough_held_out:
            break
    return masks


def _copied_runs(
    table: _Series, size: float, turns: Pointers, rng: np.random.Generator
) -> dict[int, Mask]:
    """Return each recipient's cells. It gets only some of a donor's runs, having holes of its own.

    ``turns`` counts how often each series has been a recipient, and the least used come first.
    """
    cells, by_time, is_time_seen = dict[int, Mask](), table.by_time, table.by_time > 0
    donors = np.flatnonzero((table.counts > 0) & (table.counts < is_time_seen.sum()))
    recipients = rng.permutation(np.flatnonzero(table.counts > _LEAST_KEPT))
    recipients = recipients[np.argsort(turns[recipients], kind="stable")][:_MOST_SERIES]
    count, are_few = 0, len(recipients) < SELECTION.few_series
    room = np.ceil(SELECTION.most_recipients * by_time) * (by_time > 1)
    for recipient in recipients.tolist() if len(donors) else ():
        if count >= size:
            break
        seen, holes = table.seen(recipient), is_time_seen & ~table.seen(int(rng.choice(donors)))
        places, held, taken = np.flatnonzero(seen), np.zeros_like(seen), 0
        for run in rng.permutation(_runs(holes)).tolist():
            first, last = _moved(run, places, len(seen), are_few, rng)
            new = first + np.flatnonzero(seen[first:last] & ~held[first:last])
            if taken + len(new) <= len(places) - _LEAST_KEPT and room[new].all():
                held[new], taken = True, taken + len(new)
                room[new] -= 1
            if taken >= SELECTION.held_out_fraction * len(places):
                break
        cells[recipient], count = held, count + taken
        turns[recipient] += taken > 0
    return cells


def _moved(
    run: Run, places: np.ndarray, length: int, are_few: bool, rng: np.random.Generator
) -> Run:
    """Return where a run goes in a series that has entries at these ``places``.

    Among few series, those that end early may be unlike the rest, so they get a run at their own
    end too. A run in the middle goes anywhere, since few copies fit at one time.
    """
    first, last = run
    if not are_few:
        return run
    if first == 0 or last == length:
        shift = places[0] if first == 0 else places[-1] + 1 - length
    else:
        shift = rng.integers(1 - first, length - last)
    return max(0, first + int(shift)), last + int(shift)


def _copied_times(is_seen: Mask, number: float, rng: np.random.Generator) -> Mask:
    """Mark about ``number`` whole times. Only a run at an end is copied to that end."""
    held, seen = np.zeros_like(is_seen), np.flatnonzero(is_seen)
    runs, most = _runs(~is_seen), max(1, int(SELECTION.most_recipients * len(seen)))
    for _ in range(math.ceil(2 * number) if len(seen) > _LEAST_KEPT else 0):
        first, last = runs[rng.integers(len(runs))]
        length = min(last - first, most)
        if first == 0 or last == len(is_seen):
            start = 0 if first == 0 else len(seen) - length
        else:
            start = int(rng.integers(1, max(2, len(seen) - length)))
        held[seen[start : start + length]] = True
        if held.sum() >= min(number, most):
            break
    return held


def _runs(marks: Mask) -> list[Run]:
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
