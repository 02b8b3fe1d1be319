"""Read a matrix from a MATLAB .mat file: up to version 7 through SciPy, and 7.3 through h5py."""

import math
import os
import struct
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from bmglobal._errors import InputError
from bmglobal._io import extras
from bmglobal._io.read.matrices.variables import choose
from bmglobal._resources.limits import require_memory

_NUMERIC = {"double", "single", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}

# Codes of the version 5 format. After its flags, a matrix of each class has this many parts.
_MATRIX, _COMPLEX = 14, 0x800
_PARTS = {5: 5, **dict.fromkeys(range(6, 16), 3)}
_ELEMENT_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}


def recognises(opening: bytes) -> bool:
    """Tell whether a file's first 128 bytes are a .mat header."""
    return opening.startswith(b"MATLAB ") and opening[126:] in (b"IM", b"MI")


def read(name: str, variable: str | None, usual: tuple[str, ...]) -> tuple[Any, str]:
    """Return the matrix, and a description."""
    try:
        load = _load_hdf5 if scipy.io.matlab.matfile_version(name)[0] == 2 else _load_classic
        variable, matrix = load(name, variable, usual)
    except InputError:
        raise
    except Exception as error:  # SciPy, zlib and h5py each report damage in several ways
        raise InputError(
            f"{name} is damaged, or is not a .mat file ({error}). Save it again, with -v7."
        ) from error
    return matrix, f"{'sparse' if scipy.sparse.issparse(matrix) else 'full'} matrix {variable!r}"


def _require_room(name: str, variable: str, shape: tuple[int, ...]) -> None:
    what = f"variable {variable!r} of {name}, a full {shape[0]:,} × {shape[1]:,} matrix,"
    require_memory(32 * math.prod(shape), what, "Save it as a sparse one.")


def _load_classic(name: str, variable: str | None, usual: tuple[str, ...]) -> tuple[str, Any]:
    listed = {
        key: (shape, kind)
        for key, shape, kind in scipy.io.whosmat(name, appendmat=False)
        if kind in _NUMERIC and len(shape) == 2 and math.prod(shape) > 1
    }
    variable = choose(name, list(listed), variable, usual)
    shape, kind = listed[variable]
    if kind != "sparse":
        _require_room(name, variable, shape)
    _check_tags(name)
    return variable, scipy.io.loadmat(name, appendmat=False, variable_names=[variable])[variable]


def _check_tags(name: str) -> None:
    """Raise unless each uncompressed matrix has the parts that it should, of known types.

    SciPy's reader crashes the process on an unknown type. Compressed matrices have a checksum.
    """
    with open(name, "rb") as file:
        opening = file.read(128)
        if opening[126:] not in (b"IM", b"MI"):  # version 4, which has no tags
            return
        pair = struct.Struct("<II" if opening[126:] == b"IM" else ">II")
        while len(tag := file.read(8)) == 8:
            kind, size = pair.unpack(tag)
            end = file.tell() + size
            if kind == _MATRIX and size:
                flags = pair.unpack(file.read(16)[8:])[0]
                parts = _PARTS.get(flags & 0xFF, 0)
                for _ in range(parts + bool(parts and flags & _COMPLEX)):
                    kind, size = pair.unpack(file.read(8))
                    # A small part has its size beside its type, and its data within the tag.
                    file.seek(0 if kind >> 16 else -(-size // 8) * 8, os.SEEK_CUR)
                    if kind & 0xFFFF not in _ELEMENT_TYPES or file.tell() > end:
                        raise ValueError("a matrix has a part of unknown type or size")
            file.seek(end)


def _load_hdf5(name: str, variable: str | None, usual: tuple[str, ...]) -> tuple[str, Any]:
    extras.require("h5py", f"reading {name}, a version 7.3 .mat file,")
    import h5py

    def is_matrix(item: Any) -> bool:
        if bytes(item.attrs.get("MATLAB_class", b"")).decode() not in _NUMERIC:
            return False
        return "MATLAB_sparse" in item.attrs or (item.ndim == 2 and item.size > 1)

    with h5py.File(name, "r") as file:
        variable = choose(name, [key for key in file if is_matrix(file[key])], variable, usual)
        item = file[variable]
        if "MATLAB_sparse" not in item.attrs:
            _require_room(name, variable, item.shape[::-1])
            return variable, item[()].T  # HDF5 sees MATLAB's column-major array transposed
        starts = item["jc"][()].astype(np.int64)
        stored = (item["data"][()], item["ir"][()]) if "data" in item else ([], [])
        shape = int(item.attrs["MATLAB_sparse"]), len(starts) - 1
        return variable, scipy.sparse.csc_array(
            (stored[0], np.asarray(stored[1], np.int64), starts), shape=shape
        )
