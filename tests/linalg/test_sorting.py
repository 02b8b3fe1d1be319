from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bmglobal._linalg import sorting


@given(st.integers(0, 500), st.integers(1, 40), st.integers(1, 4), st.integers(1, 600))
def test_bucket_is_a_stable_sort_however_it_is_cut(count, size, threads, chunk):
    keys = np.random.default_rng(count).integers(size, size=count, dtype=np.int32)
    with patch.multiple(sorting, THREADED=2, _CHUNK=chunk):
        starts, places = sorting.bucket(keys, size, threads)
        order = sorting.scatter(np.arange(count, dtype=np.float64), places, threads)
    assert (order == np.argsort(keys, kind="stable")).all()
    assert (sorting.row_numbers(starts) == np.sort(keys)).all()
