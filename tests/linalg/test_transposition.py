from unittest.mock import patch

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from bmglobal._linalg import compressed, transposition


@pytest.mark.parametrize("by_tiles", [False, True])
@given(st.integers(1, 30), st.integers(16, 200), st.integers(1, 3), st.sampled_from("fd"))
def test_values_move_as_scipy_moves_them(by_tiles, height, width, threads, precision):
    rng = np.random.default_rng(height * width)
    table = (1 + rng.random((height, width))) * (rng.random((height, width)) < 0.6)
    by_row, by_column = (scipy.sparse.csr_array(t.astype(precision)) for t in (table, table.T))
    many = 1 if by_tiles else np.inf
    with (
        patch.multiple(compressed, _LEAST_TILE=2, _LEAST_RUN=0.1),
        patch.multiple(transposition, _MANY_ENTRIES=many, THREADED=2, _TILES_PER_CALL=1),
    ):
        starts = by_row.indptr.astype(np.int64)
        rows = compressed.CompressedRows.of(starts, by_row.indices, width, threads)
        both = transposition.Transposition(rows, threads)
        assert (both._places is None) == by_tiles
        assert (both.columns.indices == by_column.indices).all()
        assert (both.moved(by_row.data, to_columns=True) == by_column.data).all()
        assert (both.moved(by_column.data, to_columns=False) == by_row.data).all()
        with pytest.raises(ValueError, match="each entry"):
            both.moved(by_row.data[1:], to_columns=True)
