"""The mirror against the release itself, under Octave."""

import pytest

from parity import cases, mirror, traces


@pytest.mark.parametrize("name", cases.COMPONENTS)
def test_component(release, name):
    traces.compare(mirror.component(name), release.component(name))


@pytest.mark.parametrize("name", cases.RUNS)
def test_run(release, name, real_data):
    case = cases.RUNS[name]
    matrix = cases.matrix_of(case, real_data)
    traces.compare(mirror.run(matrix, case), release.run(matrix, case))
