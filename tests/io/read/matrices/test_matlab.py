import h5py
import numpy as np
import pytest
import scipy.io

import bmglobal as bg
from tests import dense

TABLE = dense.planted(7, 5, fraction=0.4)


def table_of(entries):
    table = np.full(entries.shape, np.nan)
    table[entries.rows, entries.cols] = entries.values
    return table


def save_hdf5(path, variables):
    """Write the layout of MATLAB's -v7.3."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, matrix in variables.items():
            if isinstance(matrix, np.ndarray):
                file[name] = matrix.T
            else:
                group, columns = file.create_group(name), matrix.tocsc()
                group.update(data=columns.data, ir=columns.indices, jc=columns.indptr)
                group.attrs["MATLAB_sparse"] = matrix.shape[0]
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=[scipy.io.savemat, save_hdf5])
def saved(request, tmp_path):
    def save(**variables):
        request.param(tmp_path / "a.mat", variables)
        return tmp_path / "a.mat"

    return save


@pytest.mark.parametrize("form", [np.array, dense.sparse])
def test_the_only_matrix_or_m_is_read(saved, form):
    path = saved(ratings=form(TABLE), lam=np.ones((1, 1)))
    np.testing.assert_equal(table_of(bg.read_entries(path)), TABLE)
    path = saved(A=form(TABLE.T), M=form(TABLE))
    np.testing.assert_equal(table_of(bg.read_entries(path)), TABLE)
    np.testing.assert_equal(table_of(bg.read_entries(path, variable="A")), TABLE.T)


def test_what_is_ambiguous_names_its_flag(saved):
    with pytest.raises(bg.InputError, match="--variable: A, B"):
        bg.read_entries(saved(A=TABLE, B=TABLE))
    path = saved(M=np.nan_to_num(TABLE))
    with pytest.raises(bg.InputError, match="--missing 0"):
        bg.read_entries(path)
    np.testing.assert_equal(table_of(bg.read_entries(path, missing=0)), TABLE)
    assert len(bg.read_entries(path, missing=np.nan).values) == TABLE.size


@pytest.mark.parametrize("length", [0, 50, 200])
def test_a_cut_file_is_reported(saved, length):
    path = saved(M=TABLE)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(bg.InputError, match=r"a\.mat is damaged"):
        bg.read_entries(path)


def test_douban(real_data):
    entries = bg.read_entries(real_data("ratings/douban_v73.mat"), missing=0)
    assert (entries.shape, len(entries.values)) == ((3000, 3000), 136_891)


@pytest.mark.parametrize("form", [np.array, dense.sparse])
def test_damage_to_any_tag_is_survived(form, tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"M": form(TABLE)})
    whole, refused = path.read_bytes(), 0
    for at in range(128, min(330, len(whole))):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0xC9]) + whole[at + 1 :])
        try:
            bg.read_entries(path)
        except bg.InputError:
            refused += 1
    assert refused > 20


def test_other_kinds_of_variable_and_version_4_are_no_obstacle(tmp_path):
    others = {"note": "text", "cells": np.array([1, "a"], object), "record": {"a": 1}, "z": 1j}
    scipy.io.savemat(tmp_path / "a.mat", {**others, "empty": [], "M": TABLE})
    scipy.io.savemat(tmp_path / "b.mat", {"M": TABLE}, format="4")
    for name in "a.mat", "b.mat":
        np.testing.assert_equal(table_of(bg.read_entries(tmp_path / name)), TABLE)
