"""The list of observed cells, which is read in parts, against SciPy on the whole."""

from unittest.mock import patch

import numpy as np
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from bmglobal._completion.serving import seen


@given(st.integers(1, 40), st.integers(1, 12), st.floats(0.02, 0.3), st.integers(0, 999))
def test_counts_rows_and_groups(height, width, fraction, seed):
    rng = np.random.default_rng(seed)
    mask = rng.random((height, width)) < fraction
    matrix = scipy.sparse.csr_array(mask)
    cells = seen.SeenCells(matrix.indptr.astype(np.int64), matrix.indices, width)
    graph = scipy.sparse.block_array([[None, matrix], [matrix.T, None]])
    with patch.object(seen, "_PART", 3):
        labels = connected_components(graph, directed=False)[1]
        are_connected = labels[:height, None] == labels[height:]
        np.testing.assert_array_equal(cells.groups[0][:, None] == cells.groups[1], are_connected)
        np.testing.assert_array_equal(cells.counts[1], mask.sum(axis=0))
    rows = rng.integers(0, height, 7)
    np.testing.assert_array_equal(cells.in_rows(rows), np.nonzero(mask[rows]))
