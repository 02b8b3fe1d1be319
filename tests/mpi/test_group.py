"""What the processes compute together, against NumPy on the whole, and how they stop together."""

import os
import signal
import warnings

import numpy as np
import pytest
import scipy.sparse

import bmglobal as bg
from bmglobal._completion.prepare import preprocessing
from bmglobal._processes.group import ALONE
from bmglobal._processes.start import group_of
from tests import dense
from tests.completion.samples import long_tailed
from tests.mpi.launch import needs_mpi, run, run_function

pytestmark = needs_mpi


def compare_with_numpy(comm):
    from bmglobal._processes import channel

    channel.MESSAGE_BYTES = 200  # Nearly every array now takes several messages.
    group = group_of(comm)
    for seed in range(8):
        rng = np.random.default_rng(seed)
        count = int(rng.integers(1, 400))
        values = rng.normal(size=count).round(seed % 3 * 5) * 10.0 ** rng.integers(-100, 100)
        weights, lines = rng.integers(1, 9, count) / 4, rng.integers(0, 3, count).astype(np.int32)
        bounds = np.sort([0, *rng.choice([0, count // 2, count // 3, count], 2), count])
        own = slice(*bounds[comm.rank : comm.rank + 2])
        np.testing.assert_array_equal(group.concatenated(values[own]), values)
        np.testing.assert_array_equal(group.sample(values[own], 50), values[:: 1 + count // 50])
        np.testing.assert_array_equal(group.sum(weights * comm.rank), 3 * weights)
        block = np.outer(weights, [1, 2.0])
        np.testing.assert_array_equal(group.sum_rows(block * comm.rank, bounds), 3 * block[own])
        assert group.extremes(values[own]) == (values.min(), values.max())
        assert group.median(values[own]) == np.median(values)
        assert group.median(values[own], weights[own]) == ALONE.median(values, weights)
        assert group.broadcast(values.tolist() * comm.rank, 2) == values.tolist() * 2
        present = np.unique(lines)
        places = np.bincount(lines, minlength=3) // 3
        found = group.order_statistics(values[own], lines[own], places)[present]
        assert found.tolist() == [np.sort(values[lines == k])[places[k]] for k in present]
        arrived, labels = group.exchanged(lines[own], values[own], lines[own])
        np.testing.assert_array_equal(arrived, values[lines == comm.rank])
        assert (labels == comm.rank).all()
    table = dense.planted()
    share = tuple(part[comm.rank :: comm.size] for part in dense.triple(table))
    dense.assert_optimal(bg.complete(share, 1, comm=comm), table)


def test_sums_medians_and_exchanges():
    run_function(3, compare_with_numpy)


def send_over_two_gibibytes(comm):
    from mpi4py import MPI

    group, size = group_of(comm), 2**31 + 5
    block = np.zeros(size, np.uint8)
    block[[0, 2**31 - 1, 2**31, -2] if comm.rank == 0 else -1] = 7
    group.fill_rows(block, np.array([0, size - 1, size]))
    assert np.count_nonzero(block) == 5
    assert block[[0, 2**31 - 1, 2**31, -2, -1]].tolist() == [7] * 5
    block[-3] = comm.rank + 1
    group._channel.broadcast(block, 1)
    assert block[-3] == 2
    floats = block[:-5].view(np.float64)
    floats[[0, -1]] = comm.rank + 1
    group._channel.reduce(floats, MPI.SUM)
    assert floats[[0, -1]].tolist() == [3, 3]


def test_a_message_may_pass_two_to_the_31_bytes():
    run_function(2, send_over_two_gibibytes)


def count_what_each_holds(comm):
    rows, cols, values = dense.triple(long_tailed(300, 3000))
    # Each rank begins with a range of the rows, so the first has far more than its share.
    own = rows * comm.size // 300 == comm.rank
    assert max(comm.allgather(own.sum())) > 0.4 * len(rows)
    held, sort_entries = [], preprocessing.sort_entries
    preprocessing.sort_entries = lambda *given: held.append(len(given[0])) or sort_entries(*given)
    bg.complete((rows[own], cols[own], values[own]), 30, comm=comm)
    assert 0.15 * len(rows) < held[0] < 0.35 * len(rows)


def test_long_tails_are_balanced():
    run_function(4, count_what_each_holds)


class FailingLoss:
    """The squared loss, until it has been called so many times."""

    def __init__(self, calls):
        self.calls = calls

    def value(self, x, m):
        return (x - m) ** 2 / 2

    def derivative(self, x, m):
        self.calls -= 1
        if self.calls == 0:
            raise ZeroDivisionError("the loss broke")
        return x - m


def fail_in_every_way(comm):
    rows, cols, values = (part[comm.rank :: comm.size] for part in dense.triple(dense.planted()))
    share, is_odd_one = (rows, cols, values), comm.rank == 1

    def refused(message, data=share, lam=1, kind=bg.InputError, **keywords):
        with pytest.raises(kind, match=message):
            bg.complete(data, lam, **keywords, comm=comm)

    bad = np.where(is_odd_one & (np.arange(len(values)) == 5), np.nan, values)
    refused(r"^on MPI rank 1, data has the value nan .*entry 5", (rows, cols, bad))
    refused("^lam is 1.0 on MPI rank 0, and 2.0 on rank 1", lam=1 + is_odd_one)
    refused("^on MPI rank 1, tol is -1", tol=-1 if is_odd_one else 1e-4)
    refused("^data has no observed entries on any MPI rank", None)
    refused("gives row 0, column 0 twice, as 0.0.* and as 1.0", ([0, 1], [0, 1], [is_odd_one, 1]))
    refused("have the shapes", scipy.sparse.eye_array(3 + is_odd_one))
    refused("labels on some MPI ranks", (["a"], ["b"], [1.0]) if is_odd_one else share)
    refused("text on some MPI ranks", (["a"], ["b" if is_odd_one else 7], [1.0]))
    refused("weights is missing", weights=None if is_odd_one else 2.0)
    refused("^method='reference' does not run over MPI", method="reference")
    refused("^covariates do not go with MPI", covariates={"z": share})
    features = np.arange(40.0)[:, None] ** (1 + is_odd_one)
    refused("have computed different results", row_features=features)
    for calls in 1, 4, 9:
        refused("the loss broke", kind=ZeroDivisionError, loss=FailingLoss(calls * is_odd_one))

    def fail_locally(record):
        class NotPicklable(Exception):
            pass

        if is_odd_one:
            raise NotPicklable("in the callback")

    refused("in the callback", kind=Exception, callback=fail_locally)

    def press_ctrl_c(record):
        if is_odd_one:
            os.kill(os.getpid(), signal.SIGINT)

    refused(None, kind=KeyboardInterrupt, callback=press_ctrl_c)

    # One rank's callback, or its clock, ends the run on all. Only the first rank warns.
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = bg.complete(share, 1, callback=lambda record: is_odd_one, comm=comm)
    assert (result.status, len(result.history), len(caught)) == ("callback", 1, comm.rank == 0)
    with warnings.catch_warnings(action="ignore"):
        result = bg.complete(share, 1e-4, tol=1e-13, max_time=0.05, comm=comm)
    assert comm.allgather((result.status, result.gap)) == [("max_time", result.gap)] * comm.size
    dense.assert_optimal(bg.complete(share, 1, comm=comm), dense.planted())


def test_a_failure_on_one_rank_ends_the_call_on_all():
    run_function(3, fail_in_every_way)


def test_comm_must_be_a_communicator():
    code = "import bmglobal as bg; bg.complete([[1.0]], 1, comm='world')"
    assert "InputError: comm is 'world'. Give a communicator" in run(1, "-c", code).stderr
