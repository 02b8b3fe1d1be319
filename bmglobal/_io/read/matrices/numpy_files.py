"""Read NumPy's .npy, and .npz with either arrays or one of SciPy's sparse matrices."""

import io
import math
import zipfile
from typing import IO, Any

import numpy as np
import scipy.sparse

from bmglobal._errors import InputError
from bmglobal._io.read.files import source
from bmglobal._io.read.matrices.variables import choose
from bmglobal._resources.limits import require_memory


def recognises(content: bytes) -> bool:
    """Tell whether bytes that `source.load` has left packed, and no workbook, are NumPy's."""
    return content.startswith((b"\x93NUMPY", b"PK\x03\x04"))


def read(
    name: str, content: bytes, variable: str | None, usual: tuple[str, ...]
) -> tuple[Any, str]:
    """Return the matrix, and a description. Nothing is unpickled."""
    try:
        if content.startswith(b"\x93NUMPY"):
            _shape(name, io.BytesIO(content), len(content))
            return np.load(io.BytesIO(content), allow_pickle=False), "a NumPy array"
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = archive.infolist()
            source.check_unpacked(sum(part.file_size for part in parts), len(content), name)
            shapes = {p.filename[:-4]: _shape(name, archive.open(p), p.file_size) for p in parts}
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            if {"format", "shape", "data"} <= shapes.keys():
                return scipy.sparse.load_npz(io.BytesIO(content)), "a SciPy sparse matrix"
            tables = [key for key, shape in shapes.items() if len(shape) == 2]
            variable = choose(name, tables, variable, usual)
            return arrays[variable], f"the NumPy array {variable!r}"
    except InputError:
        raise
    except Exception as error:  # zipfile, NumPy and SciPy each report damage in several ways
        raise InputError(
            f"{name} is damaged, or holds no plain numbers ({error}). Save it again."
        ) from error


def _shape(name: str, file: IO[bytes], size: int) -> tuple[int, ...]:
    """Read the shape in an array's header, which must not claim more than ``size`` holds."""
    form = np.lib.format
    header = (
        form.read_array_header_1_0
        if form.read_magic(file) == (1, 0)
        else form.read_array_header_2_0
    )
    shape, _, dtype = header(file)
    what = f"{name}, with an array of shape {shape},"
    require_memory(32 * math.prod(shape), what, "Save it as a sparse matrix.")
    if math.prod(shape) * dtype.itemsize > size and not dtype.hasobject:
        raise ValueError(f"its header claims the shape {shape}")
    return shape
