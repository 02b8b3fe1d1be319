"""Load NumPy and SciPy so that a ulimit cannot make their BLAS fail.

OpenBLAS has no way to report that it cannot get a buffer: it ends the process, or tries for ever.
"""

from bmglobal._resources import memory
from bmglobal._resources.limits import require_memory

_LIBRARY_BYTES = 3e8  # NumPy and SciPy map about this much, with the buffers of their two BLAS.
_BUFFERED_SIZE = 256  # OpenBLAS multiplies smaller matrices without a buffer.


def load_within_ulimits() -> None:
    """Under a ulimit, have each BLAS take its buffer now, before the data takes the room."""
    if not memory.ulimits():
        return
    require_memory(_LIBRARY_BYTES, "loading NumPy and SciPy", "Raise the limit.")
    import numpy as np
    from scipy.linalg import blas

    square = np.ones((_BUFFERED_SIZE, _BUFFERED_SIZE))
    blas.dgemm(1.0, square, square @ square)
