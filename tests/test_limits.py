"""Oversized jobs are refused at once, and a signal leaves no draft."""

import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse

import bmglobal as bg


def corners(size):
    ends = [0, 1, size - 1]
    return scipy.sparse.coo_array(([1.0, 2, 3], (ends, ends)), shape=(size, size))


def chain(size):
    return np.arange(size - 1), np.arange(1, size), np.ones(size - 1)


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda: bg.embed([3.0, 4, 5], dim=10**5), "3 points span at most 2 dimensions"),
        (lambda: bg.complete(corners(2 * 10**9)), "a 2,000,000,000 × 2,000,000,000 matrix"),
        (lambda: bg.embed(chain(10**5), bounds=(chain(2), 9)), "all 4,999,950,000 pairs"),
        (lambda: bg.complete(corners(10**5), 0.1).recommend_many(n=10**6), "lists of 100,000"),
    ],
)
def test_an_oversized_job_is_named(job, message):
    with pytest.raises(bg.InputError, match=message):
        job()


@pytest.mark.skipif(sys.platform == "win32", reason="its signals cannot be handled")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_leaves_no_draft_and_keeps_the_old_file(name, tmp_path):
    (tmp_path / "out").write_text("old")
    program = (
        "import signal; from bmglobal._core.drafts import replacing\n"
        f"signal.signal(signal.{name}, signal.SIG_DFL)\n"
        f"with replacing('out') as file: file.write(b'new'); signal.raise_signal(signal.{name})"
    )
    ended = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=False)
    assert ended.returncode == -getattr(signal, name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]
