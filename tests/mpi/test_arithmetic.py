"""The parts of the MPI code that need no MPI."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bmglobal._linalg.distributed import column_bounds
from bmglobal._processes.medians import bisected


@given(st.lists(st.floats(allow_nan=False), min_size=1))
def test_bisection_finds_any_float(wanted):
    assert bisected(lambda x: x >= wanted, len(wanted)).tolist() == wanted


@given(st.lists(st.integers(0, 10**10), min_size=1), st.integers(1, 70))
def test_no_range_has_more_than_its_share_and_one_column(counts, parts):
    bounds, costs = column_bounds(np.array(counts), parts), np.add(counts, 8)
    assert (len(bounds), bounds[0], bounds[-1]) == (parts + 1, 0, len(counts))
    for own in np.split(costs, bounds[1:-1]):
        assert own.sum() <= costs.sum() / parts + costs.max()
