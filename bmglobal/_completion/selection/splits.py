"""Which entries are held out.

A cell in the middle of a long run of holes is far harder to fill than a lone one, and a different
model is best for it. So in a table, entries are held out in the shapes of the real holes: the runs
of holes in one series are laid over another, and if some times are empty, other whole times are
held out. Sparse data, such as ratings, has its entries held out at random.
"""

import math
from collections.abc import Iterable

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
        self.is_ordered = along is not None
        #: The number of entries in each series, and at each time.
        self.counts = entries.pattern.counts(1 - side)
        self.by_time = entries.pattern.counts(side)[self._rising]
        #: The number of holes in each series that has entries, at the times that have some.
        self.holes = (np.count_nonzero(self.by_time) - self.counts) * (self.counts > 0)
        self._places = np.argsort(self._rising)[entries.cells[side]]

    def room(self) -> Floats:
        """Return how many entries one split may hold out at each time."""
        return np.asarray(np.ceil(SELECTION.most_recipients * self.by_time) * (self.by_time > 1))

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
    in_whole_times = int(np.count_nonzero(~is_time_seen)) * filled_series * table.is_ordered
    in_runs = int(table.holes.sum())
    if in_runs + in_whole_times == 0:
        return []
    size_of_times = size * in_whole_times / (in_runs + in_whole_times)
    masks, turns, total = list[Mask](), np.zeros(len(table.counts), int), 0.0
    more = min(SELECTION.most_table_splits, SELECTION.tiny_table_cells // math.prod(entries.shape))
    for split in range(max(SELECTION.table_splits, more)):
        if table.is_ordered and filled_series < SELECTION.few_series:
            cells = _own_runs_elsewhere(table, size - size_of_times, split, rng)
        else:
            cells = _copied_runs(table, size - size_of_times, turns, rng)
        times = _copied_times(is_time_seen, size_of_times / table.by_time[is_time_seen].mean(), rng)
        if held := entries.sum(mask := table.mask(cells, times)):
            masks.append(mask)
        if (total := total + held) >= SELECTION.table_held_out:
            break
    return masks


def _copied_runs(
    table: _Series, size: float, turns: Pointers, rng: np.random.Generator
) -> dict[int, Mask]:
    """Return each recipient's cells. It gets only some of a donor's runs, having holes of its own.

    ``turns`` counts how often each series has been a recipient, and the least used come first.
    """
    cells, count, is_time_seen = dict[int, Mask](), 0, table.by_time > 0
    donors, room = np.flatnonzero(table.holes), table.room()
    recipients = rng.permutation(np.flatnonzero(table.counts > _LEAST_KEPT))
    recipients = recipients[np.argsort(turns[recipients], kind="stable")][:_MOST_SERIES]
    for recipient in recipients.tolist() if len(donors) else ():
        if count >= size:
            break
        donor = int(donors[rng.integers(len(donors))])
        holes = is_time_seen & ~table.seen(donor)
        wanted = SELECTION.held_out_fraction * table.counts[recipient]
        if table.is_ordered:
            runs = _runs(holes)
        else:  # A row that lacks many values at once is imitated in full.
            runs = [(place, place + 1) for place in np.flatnonzero(holes).tolist()]
            wanted = max(wanted, table.holes[donor] - table.holes[recipient])
        shuffled = (runs[at] for at in rng.permutation(len(runs)))
        cells[recipient] = _held(table.seen(recipient), shuffled, wanted, room)
        taken = int(cells[recipient].sum())
        count, turns[recipient] = count + taken, turns[recipient] + (taken > 0)
    return cells


def _own_runs_elsewhere(
    table: _Series, size: float, split: int, rng: np.random.Generator
) -> dict[int, Mask]:
    """A few series may be unlike each other, so each is held out in proportion to its holes."""
    cells, room = dict[int, Mask](), table.room()
    for series in rng.permutation(np.flatnonzero(table.holes)).tolist():
        seen = table.seen(series)
        runs, places = _runs((table.by_time > 0) & ~seen), np.flatnonzero(seen)
        wanted = size * table.holes[series] / table.holes.sum()
        wanted = min(wanted, SELECTION.most_recipients * len(places) / 2)
        drawn = (runs[rng.integers(len(runs))] for _ in range(2 * math.ceil(wanted)))
        moved = (_moved(run, places, len(seen), split, rng) for run in drawn)
        cells[series] = _held(seen, moved, wanted, room)
    return cells


def _held(seen: Mask, runs: Iterable[Run], wanted: float, room: Floats) -> Mask:
    """Mark the entries of a series in these runs, until there are enough, and take their room."""
    held, taken, most = np.zeros_like(seen), 0, np.count_nonzero(seen) - _LEAST_KEPT
    for first, last in runs:
        new = first + np.flatnonzero(seen[first:last] & ~held[first:last])
        if taken + len(new) <= most and room[new].all():
            held[new], taken = True, taken + len(new)
            room[new] -= 1
        if taken >= wanted:
            break
    return held


def _moved(run: Run, places: Pointers, length: int, split: int, rng: np.random.Generator) -> Run:
    """Return where a run goes in its own series, which has entries at these ``places``.

    A run at an end has neighbours on one side only. So the first two splits put it at the two ends
    of the entries, and the rest put it anywhere, with twice the length.
    """
    size, is_at_end = run[1] - run[0], run[0] == 0 or run[1] == length
    size = min(size * (2 if is_at_end and split > 1 else 1), max(1, len(places) // 2))
    if is_at_end and split < 2:
        first = 0 if (run[0] == 0) == (split == 0) else len(places) - size
    else:
        first = int(rng.integers(1, max(2, len(places) - size))) % len(places)
    return int(places[first]), int(places[first]) + size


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
