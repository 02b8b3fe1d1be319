"""Structures are read, their distances are simulated, and points are written as structures."""

import gzip

import gemmi
import numpy as np
import pytest
import scipy.sparse.csgraph
from scipy.spatial.distance import pdist

import bmglobal as bg


def record(number, name, position, residue="GLY", location=" ", kind="ATOM  "):
    x, y, z = position
    return (
        f"{kind}{number:5d}  {name:<3}{location}{residue} A{1 + number // 100:4d}    "
        f"{x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00           {name[0]}  \n"
    )


TWO = record(1, "N", (0, 0, 0)) + record(2, "C", (1, 0, 0))


def pieces(found):
    links = scipy.sparse.coo_matrix((found.d, (found.i, found.j)), (found.size,) * 2)
    return scipy.sparse.csgraph.connected_components(links, directed=False)[0]


@pytest.mark.parametrize("name", ["1ptq", "1ax8", "1rgs"])
def test_the_atoms_are_the_papers(name, real_data):
    path = real_data(f"molecules/{name}.pdb")
    lines = [
        line for line in path.read_text().splitlines() if line[:4] == "ATOM" and line[77] != "H"
    ]
    expected = [[float(line[at : at + 8]) for at in (30, 38, 46)] for line in lines]
    assert np.allclose(bg.read_distances(path).truth, expected)


def test_models_hydrogens_water_and_locations(real_data):
    pdb, cif, other = (
        bg.read_distances(real_data(f"molecules/{name}"))
        for name in ("1lcd.pdb", "1lcd.cif", "3jqh.cif")
    )
    assert np.array_equal(pdb.truth, cif.truth)
    assert pdb.labels == cif.labels
    for found in pdb, other:
        assert pdist(found.truth).min() > 1.15  # shorter than any bond but one to hydrogen
        assert not any("HOH" in label or "#" in label for label in found.labels)


@pytest.mark.parametrize("seed", range(4))
def test_the_simulation_follows_the_paper(seed, real_data):
    found = bg.read_distances(real_data("molecules/1rgs.pdb"), random_state=seed)
    exact = np.linalg.norm(found.truth[found.i] - found.truth[found.j], axis=1)
    assert pieces(found) == 1
    assert exact.max() < 6
    assert len(exact) / (pdist(found.truth) < 6).sum() == pytest.approx(0.25, abs=0.01)
    # Half the difference of two |N(0, π τ² / 2)| has the variance τ² (π - 2) / 4.
    assert np.std(found.d / exact) == pytest.approx(0.1 * np.sqrt(np.pi - 2) / 2, rel=0.04)
    assert np.mean(found.d / exact) == pytest.approx(1, abs=0.003)


def test_parts_out_of_reach_are_joined(tmp_path):
    text = "".join(
        record(100 * k + a, n, (20 * k, a, 0)) for k in range(5) for a, n in enumerate("NCO")
    )
    text += record(900, "O", (1, 1, 1), "HOH", kind="HETATM")
    (tmp_path / "a.gz").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode()))
    found = bg.read_distances(tmp_path / "a.gz")
    assert (found.size, pieces(found)) == (15, 1)
    assert np.sort(found.d)[-5] < 6 < np.sort(found.d)[-4] < 30


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.pdb", "HEADER\n", "no two atoms"),
        ("a.pdb", TWO.replace("1.000", "x.000"), "line 2"),
        ("a.pdb", TWO.replace("\nATOM", "\n ATOM"), "line 2"),
        ("a.pdb", "".join(record(100 * k, "C", (0, 0, 0)) for k in range(600)), "than matter"),
        ("a.cif", "data_a\nloop_\n_atom_site.id\n'open", "damaged"),
    ],
    ids=range(5),
)
def test_faults(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(bg.InputError, match=message):
        bg.read_distances(tmp_path / name)


@pytest.mark.parametrize("suffix", ["pdb", "cif"])
def test_positions_are_written_with_their_atoms(tmp_path, real_data, suffix):
    found = bg.read_distances(real_data("molecules/3jqh.cif"))
    result = bg.conform(found)
    bg.write_points(tmp_path / f"a.{suffix}", result)
    again = bg.read_distances(tmp_path / f"a.{suffix}")
    assert again.labels == found.labels
    assert np.allclose(again.truth, result.positions, atol=1e-3)


def test_points_that_are_no_atoms(tmp_path):
    result = bg.conform(np.array([3.0, 4, 5]))
    bg.write_points(tmp_path / "a.pdb", result)
    atoms = [
        site.atom.pos.tolist() for site in gemmi.read_structure(str(tmp_path / "a.pdb"))[0].all()
    ]
    assert np.allclose(pdist(atoms), [3, 4, 5], atol=1e-2)
    with pytest.raises(bg.InputError, match=r"Write \.cif or \.csv"):
        bg.write_points(tmp_path / "b.pdb", bg.embed(np.array([3e5, 4e5, 5e5])))
    with pytest.raises(bg.InputError, match="cannot tell the format"):
        bg.write_points(tmp_path / "b.doc", result)
    assert [path.name for path in tmp_path.iterdir()] == ["a.pdb"]
