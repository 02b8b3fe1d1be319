import dataclasses
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ortho_group

import bmglobal as bg
from tests import dense_psd


@pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: bg.embed(dense_psd.sample(), 1e9),
        lambda: bg.conform(dense_psd.sample(), max_rank=1, max_iter=1),
        lambda: bg.solve_qsdp(*dense_psd.random_qsdp(4, 5, 0)),
        lambda: bg.load(Path(__file__).parents[1] / "data" / "embedding-v1.bmg"),
    ],
)
def test_a_result_saves_and_loads_whole(make, tmp_path):
    result = make()
    result.save(tmp_path / "model")
    loaded = bg.load(tmp_path / "model")
    assert (type(loaded), repr(loaded)) == (bg.EmbeddingResult, repr(result))
    for field in dataclasses.fields(result):
        np.testing.assert_equal(getattr(loaded, field.name), getattr(result, field.name))


def test_format_version_1_opens(tmp_path):
    result = bg.load(Path(__file__).parents[1] / "data" / "embedding-v1.bmg")
    assert (result.labels, result.rank, result.status) == (("1", "2", "3", "4"), 2, "optimal")
    assert np.linalg.norm(result.positions[0] - result.positions[2]) == pytest.approx(5, 1e-3)
    bg.write_points(tmp_path / "a.pdb", result)
    assert " CA  GLY A   1" in (tmp_path / "a.pdb").read_text()


def test_coordinates_lie_on_principal_axes():
    result = bg.embed(dense_psd.sample())
    assert np.allclose(result.coordinates.T @ result.coordinates, np.diag(result.eigenvalues))
    assert np.allclose(result.coordinates.sum(axis=0), 0)
    assert (np.diff(result.eigenvalues) <= 0).all()


def test_rmsd_ignores_rigid_motions_and_mirrors():
    result = bg.conform(dense_psd.sample())
    turn = ortho_group.rvs(3, random_state=0)
    for motion in turn, -turn:
        assert result.rmsd(result.positions @ motion + 7) < 1e-12
    radius = np.sqrt((result.positions**2).sum(axis=1).mean())
    assert result.rmsd(1.1 * result.positions) == pytest.approx(0.1 * radius)
    with pytest.raises(bg.InputError, match="each of the 30 points"):
        result.rmsd(result.positions[1:])
