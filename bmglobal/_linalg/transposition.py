"""Order the entries of a sparse matrix by column, and move values between the two orders."""

import numpy as np

from bmglobal._kernels import order
from bmglobal._kernels.contention import team
from bmglobal._linalg.compressed import CompressedRows
from bmglobal._linalg.sorting import THREADED, as_bits, bucket, row_numbers, scatter
from bmglobal._types import Reals

# From this many entries, their places are not kept, but found anew each time, one tile of columns
# after another. That saves an array, and is nearly as quick once the values overflow the cache.
_MANY_ENTRIES = 1 << 24
_TILES_PER_CALL = 16  # A thread takes this many in a kernel call, so that Ctrl-C is noticed.


class Transposition:
    """``columns`` has the same entries as ``rows``, whose columns must be in order."""

    def __init__(self, rows: CompressedRows, threads: int) -> None:
        self._rows, self._threads = rows, threads if len(rows.indices) >= THREADED else 1
        starts, places = bucket(rows.indices, rows.columns, threads)
        indices = scatter(row_numbers(rows.starts), places, threads)
        self.columns = CompressedRows.of(starts, indices, rows.size, threads)
        has_a_tile_for_each_thread = len(rows.cuts) - 1 >= threads
        goes_by_tiles = len(places) >= _MANY_ENTRIES and has_a_tile_for_each_thread
        self._places = None if goes_by_tiles else places

    def moved(self, values: Reals, to_columns: bool) -> Reals:
        """Reorder a value for each entry from row order to column order, or the reverse."""
        if len(values) != len(self._rows.indices):
            raise ValueError("each entry needs a value")
        out = np.empty_like(values)
        if self._places is None:
            self._move_by_tiles(as_bits(values), as_bits(out), to_columns)
        else:
            move = order.scatter if to_columns else order.gather
            move(team(self._threads), as_bits(values), self._places, as_bits(out))
        return out

    def _move_by_tiles(self, values: np.ndarray, out: np.ndarray, to_columns: bool) -> None:
        rows, step = self._rows, _TILES_PER_CALL * self._threads
        cursors = np.array(self.columns.starts, np.int32)  # The kernel advances this copy.
        for first in range(0, len(rows.cuts) - 1, step):
            call = team(self._threads), rows.cuts[first : first + step + 1], rows.indices
            order.transpose(*call, cursors, values, out, to_columns)
