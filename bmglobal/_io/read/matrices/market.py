"""Read Matrix Market files."""

import io
from typing import Any

import numpy as np
import scipy.io
from threadpoolctl import threadpool_limits

from bmglobal._errors import InputError
from bmglobal._kernels.threads import thread_count
from bmglobal._resources.limits import MOST_INDICES, POINT_BYTES, require_memory
from bmglobal._validation.distances import Distances, from_table

_CURE = "Correct it, or write it again with scipy.io.mmwrite."


def recognises(content: bytes) -> bool:
    return content[:200].lstrip().lower().startswith(b"%%matrixmarket")


def read(name: str, content: bytes, row_bytes: int) -> tuple[Any, str]:
    """Return the matrix, with both halves of a symmetric one, and a description.

    The work to come takes ``row_bytes`` for each row or column.
    """
    # SciPy's parser is strict about the banner, and may crash on a last line with no end.
    content = b"%%MatrixMarket" + content.strip()[len(b"%%MatrixMarket") :] + b"\n"
    try:
        m, n, count, layout, field, symmetry = scipy.io.mminfo(io.BytesIO(content))
        if field not in ("real", "integer", "double"):
            raise ValueError(f"its values are of the kind {field!r}, and real ones are needed")
        cure = "Check the sizes in its header."
        require_memory(row_bytes * max(m, n), f"{name}, of {m:,} × {n:,},", cure)
        stored = count if layout == "coordinate" else m * n // 4
        if stored > len(content) or max(m, n) > MOST_INDICES:
            raise ValueError(f"its header claims {m:,} × {n:,} with {count:,} entries")
        if symmetry != "general" and m != n:
            raise ValueError(f"it is {symmetry}, but not square")
        # Left alone, SciPy's parser starts a thread for each core of the machine.
        with threadpool_limits(thread_count(None), user_api="scipy"):
            matrix = scipy.io.mmread(io.BytesIO(content))
        return matrix, f"Matrix Market, {layout}, {symmetry}"
    except InputError:
        raise
    except (IndexError, OverflowError, RuntimeError, ValueError) as error:
        fault = str(error).rstrip(".")
        raise InputError(f"{name} is not valid Matrix Market: {fault}. {_CURE}") from None


def read_distances(name: str, content: bytes) -> Distances:
    """Read a square matrix of distances. Its points are labelled from 1, as the file has them."""
    matrix, description = read(name, content, POINT_BYTES)
    m, n = matrix.shape
    if m != n:
        raise InputError(f"{name} is {m:,} × {n:,}. Give a square matrix of distances.")
    labels = tuple(str(number + 1) for number in range(n))
    if isinstance(matrix, np.ndarray):
        return from_table(np.asarray(matrix, float), labels, description)
    known = ~np.isnan(matrix.data)
    i, j = (indices[known].astype(np.int32) for indices in (matrix.row, matrix.col))
    return Distances(i, j, matrix.data[known].astype(float), n, labels, description=description)
