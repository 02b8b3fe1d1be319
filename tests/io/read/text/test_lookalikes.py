"""A line that resembles a comment or a header is still read as data, or refused by its number."""

import pytest

import bmglobal as bg
from tests.io.reading import cells, grid, read

_ = None


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "what,% fat,b\nsize,1.5,2\n% urban,3,\n# a note\n# of schools,5,6\n",
            grid(["size", "% urban", "# of schools"], ["% fat", "b"], [1.5, 2], [3, _], [5, 6]),
        ),
        ("s,a,b\n,-,-\nx,1.5,2\ny,3,\nz,5,6\n", grid("x y z", "a b", [1.5, 2], [3, _], [5, 6])),
        ("1.5,\t2,\t3\n4.5,\t,\t6\n", grid("0 1", "0 1 2", [1.5, 2, 3], [4.5, _, 6])),
    ],
)
def test_lines_and_fields_that_look_like_others(text, expected, tmp_path):
    found = read(tmp_path, text)
    assert (cells(found), found.shape[0]) == (expected, len({row for row, _ in expected}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,a,b\nann,absent,absent\nbob,1.5,2\ncy,3,4\ndee,5,6\n", "line 2.*'absent'"),
        ("user,item,rating\nann,Jaws,five\nbob,Up,2\ncy,Up,4\ncy,Heat,1\n", "line 2.*'five'"),
        ("name,a,b,c,d\nann,1\nbob,1.5,2,3,4\ncy,3,4,5,6\n", "line 2: 2 fields"),
        ("name,a,b\nann,300,1.5\nbob,5 bn,2\ncy,200,4\n", "line 3.*'5 bn'"),
        ("site,a,lead\nu,1.5,0.7\nv,2,<0.5\nw,3,<0.5\nx,4,<0.5\n", "line 3.*'<0.5'"),
    ],
)
def test_a_faulty_line_or_column_is_not_passed_over(text, message, tmp_path):
    with pytest.raises(bg.InputError, match=message):
        read(tmp_path, text)
