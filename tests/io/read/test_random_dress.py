"""A random matrix, written in a random dress, comes back the same or is refused."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.io.read.dress import Dress, outcome


@settings(max_examples=300)
@given(seed=st.integers(0, 10**9))
def test_a_file_is_never_misread(seed, tmp_path):
    dress = Dress(seed)
    (tmp_path / "a.csv").write_bytes(dress.content())
    assert outcome(dress, tmp_path / "a.csv") != "misread"


@settings(max_examples=150)
@given(seed=st.integers(0, 10**9))
def test_a_frame_is_never_misread(seed):
    dress = Dress(seed)
    assert outcome(dress, dress.frame) != "misread"


@pytest.mark.parametrize("first", [0, 100])
def test_few_files_are_refused(first, tmp_path):
    outcomes = []
    for dress in map(Dress, range(first, first + 100)):
        (tmp_path / "a.csv").write_bytes(dress.content())
        outcomes.append(outcome(dress, tmp_path / "a.csv"))
    assert outcomes.count("right") >= 90
    assert set(outcomes) <= {"right", "advised"}
