"""Matrix Market, NumPy and Netflix files are read as their formats say, or refused."""

import numpy as np
import pytest

import bmglobal as bg
from tests.io.reading import matrix_of, read, saved, zipped


def test_a_symmetric_matrix_market_file_gives_both_halves(tmp_path):
    text = "%%MatrixMarket matrix coordinate integer symmetric\n% a note\n2 2 2\n1 1 0\n2 1 5\n"
    np.testing.assert_array_equal(matrix_of(read(tmp_path, text)), [[0, 5], [5, np.nan]])


def claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header) + bytes(64)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1:\n5,3,2005\n6,x,2005\n", "line 3"),
        (claiming((10**6, 10**6)), "would need"),
        (claiming((100, 100)), "header claims"),
        (zipped(**{"M.npy": claiming((10**6, 10**6))}), "would need"),
        (saved(np.save, np.array([[None]])), "no plain numbers"),
        ("%%MatrixMarket matrix coordinate real general\n2000000000 9 1\n1 1 1\n", "would need"),
    ],
    ids=range(6),
)
def test_faults(content, message, tmp_path):
    with pytest.raises(bg.InputError, match=message):
        read(tmp_path, content)
