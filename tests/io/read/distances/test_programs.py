"""Distances are read as PHYLIP, Mash, R and MDjeep write them, and so are lists with weights."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

import bmglobal as bg
from bmglobal._cli import main

PAIRS = "A B 3", "A C 5", "A D 4", "B C 4", "B D 5", "C D 3"
SHAPES = {
    "square": lambda i, n: range(n),
    "lower": lambda i, n: range(i),
    "lower with diagonal": lambda i, n: range(i + 1),
    "upper": lambda i, n: range(i + 1, n),
}
NAMES = {
    "plain": "sp{}".format,
    "numeric": lambda k: str(101 + k),
    "spaced": "Red oak {}".format,
    "full": "Speciesx{:02}".format,
    "long": "a_rather_long_name_{}".format,
}


def read(tmp_path, text, **keywords):
    (tmp_path / "d.txt").write_text(text)
    return bg.read_distances(tmp_path / "d.txt", **keywords)


def condensed(found):
    table = np.zeros((found.size, found.size))
    table[found.i, found.j] = table[found.j, found.i] = found.d
    return squareform(table)


@given(
    st.integers(3, 9),
    st.sampled_from(list(SHAPES)),
    st.sampled_from(list(NAMES)),
    st.sampled_from([3, 100]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_phylip_in_every_form(tmp_path_factory, n, shape, kind, per_line, end):
    d = pdist(np.random.default_rng(n).random((n, 2))).round(4)
    table, names, lines = squareform(d), [NAMES[kind](k) for k in range(n)], [f"   {n}"]
    for i, name in enumerate(names):
        values = [f"{table[i, j]:.4f}" for j in SHAPES[shape](i, n)]
        rows = [" ".join(values[at : at + per_line]) for at in range(0, len(values), per_line)]
        lines.append(name.ljust(10) + " " * (kind == "long") + (end + " ").join(rows))
    found = read(tmp_path_factory.mktemp("phylip"), end.join(lines) + end)
    assert found.labels == tuple(names)
    np.testing.assert_array_equal(condensed(found), d)


@pytest.mark.parametrize(
    "text",
    [
        "\t4\na\nb\t3\nc\t5\t4\nd\t4\t5\t3\n",
        "".join(f"{pair} 0 36/1000\n".replace(" ", "\t") for pair in ("A A 0", *PAIRS)),
        '"","Oak","Wych.elm","X3","Yew"\nOak,0,3,5,4\nWych elm,3,0,4,5\n3,5,4,0,3\nYew,4,5,3,0\n',
        "from,to,distance\n" + "\n".join(PAIRS).replace(" ", ",") + "\nTotal,,24\n",
    ],
    ids=["mash triangle", "mash dist", "names that R changed", "a line of totals"],
)
def test_the_rectangle(tmp_path, text):
    assert condensed(read(tmp_path, text)).tolist() == [3, 5, 4, 4, 5, 3]


def test_a_blank_id_is_named_and_makes_no_table_of_two(tmp_path):
    with pytest.raises(bg.InputError, match="line 7"):
        read(tmp_path, "from,to,distance\n" + "\n".join(PAIRS[:5]).replace(" ", ",") + "\nC,,3\n")


def test_a_named_column_of_weights_is_used(tmp_path):
    lines = [f"{pair} 1" for pair in PAIRS[:4]] + ["B D 50 0", "C D 3 1"]
    result = bg.embed(read(tmp_path, "\n".join(["from to distance weight", *lines])))
    np.testing.assert_allclose(pdist(result.positions), [3, 5, 4, 4, 5, 3], atol=1e-4)


def test_two_unnamed_numbers_stop_with_advice_for_either_reading(tmp_path, capsys):
    with pytest.raises(bg.InputError) as stop:
        read(tmp_path, "".join(f"{pair} 10\n" for pair in PAIRS))
    for advice, role in zip(
        re.findall("`(.*?)`", str(stop.value)), ["upper", "weight"], strict=True
    ):
        assert main(["embed", str(tmp_path / "d.txt"), *shlex.split(advice)]) == 0
        assert role in capsys.readouterr().out.splitlines()[0]


def test_one_bound_may_be_absent(tmp_path):
    upper_only = read(tmp_path, "i,j,upper\nA,B,3\nB,C,4\n")
    assert (upper_only.upper.tolist(), np.isnan(upper_only.d).all()) == ([3, 4], True)
    found = read(tmp_path, "i,j,lower,upper\nA,B,2,4\nB,C,,6\nA,C,1,\n")
    np.testing.assert_equal([found.d, found.lower], [[3, np.nan, np.nan], [2, np.nan, 1]])


def test_mdjeeps_ten_columns_number_the_residues(tmp_path):
    found = read(tmp_path, "2 1 7 7 1.46 1.46 CA N ALA ALA\n3 2 8 7 2.4 2.5 N CA GLY ALA\n")
    atoms = {label: atom[1:5] for label, atom in zip(found.labels, found._atoms, strict=True)}
    assert (atoms["1"], atoms["3"]) == (("ALA", 7, "", "N"), ("GLY", 8, "", "N"))
    assert found.upper.tolist() == [1.46, 2.5]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("# limits\n  1 ALA  HA      2 GLY  H       3.00\n", "CYANA"),
        ("assign (resid 1 and name HA) (resid 2 and name HN) 3.0 1.2 0.0\n", "XPLOR"),
        ("loop_\n  _Gen_dist_constraint.ID\n", "NMR-STAR"),
        ("loop_\n  _nef_distance_restraint.index\n", "NEF"),
        (" &rst iat=1, 5, r1=1.3, r2=1.8 /\n", "AMBER"),
        ("[ distance_restraints ]\n10 16 1 0 1 0.0 0.3 0.4 1.0\n", "GROMACS"),
        ("NAME: a\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n", "TSPLIB"),
    ],
)
def test_other_formats_are_refused_by_name(tmp_path, text, name):
    with pytest.raises(bg.InputError, match=name):
        read(tmp_path, text)


def listed(header, line):
    return (
        header
        + "\n"
        + "".join(line.format(k, *pair.split()) + "\n" for k, pair in enumerate(PAIRS))
    )


@pytest.mark.parametrize("line", ["{0},{1},{2},{3}", "2020,{1},{2},{3}"])
def test_a_column_before_the_ids_is_not_taken_for_one(tmp_path, line):
    found = read(tmp_path, listed("id,from,to,distance", line))
    assert condensed(found).tolist() == [3, 5, 4, 4, 5, 3]


def test_a_column_named_max_does_not_displace_the_distances(tmp_path):
    with pytest.raises(bg.InputError, match="2 columns that could be distances"):
        read(tmp_path, listed("from,to,km,max", "{1},{2},{3},5000"))


def test_a_line_without_a_distance_keeps_its_bounds(tmp_path):
    found = read(tmp_path, "from,to,distance,lower,upper\nA,B,3,2,4\nB,C,,1,5\n")
    np.testing.assert_equal([found.d, found.upper], [[3, 3], [np.nan, 5]])


def test_a_files_weights_survive_added_bounds(tmp_path):
    found = read(
        tmp_path, listed("from,to,distance,weight", "{1},{2},{3},1").replace("B,D,5,1", "B,D,50,0")
    )
    assert bg.embed(found, bounds=(([0], [1], [2.5]), None)).stress < 1e-6


@pytest.mark.parametrize("order", [(3, 2, 0, 1), (0, 3, 1, 2), (2, 3, 0, 1)])
def test_a_named_weight_is_found_in_any_column(tmp_path, order):
    lines = ["from,to,distance,weight", "a,b,3.5,1", "a,c,4.5,2", "b,c,5.5,7"]
    path = tmp_path / "pairs.csv"
    path.write_text("\n".join(",".join(line.split(",")[at] for at in order) for line in lines))
    found = bg.read_distances(path)
    assert found.labels == ("a", "b", "c")
    assert (found.d.tolist(), found.weights.tolist()) == ([3.5, 4.5, 5.5], [1, 2, 7])


@pytest.mark.parametrize(
    "text",
    [
        "gate,0.5,2.5\ndoor,4,1",
        "y,x,id\n2.5,0.5,gate\n1,4,door",
        "id,X,Y,battery\ngate,0.5,2.5,80\ndoor,4,1,95",
    ],
)
def test_anchors_coordinates_are_found_by_name_or_else_by_place(tmp_path, text):
    (tmp_path / "known.csv").write_text(text)
    (tmp_path / "pairs.csv").write_text("gate,door,3.8079\ngate,yard,3\ndoor,yard,4\n")
    files = [str(tmp_path / name) for name in ("pairs.csv", "known.csv", "points.csv")]
    assert main(["embed", files[0], "--anchors", files[1], "--out", files[2]]) == 0
    points = pd.read_csv(files[2], index_col="label")
    np.testing.assert_allclose(points.loc[["gate", "door"]], [[0.5, 2.5], [4, 1]])
