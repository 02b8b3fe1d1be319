"""Name the types of the arrays that pass between the layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Reals: TypeAlias = NDArray[Any]  # float32 or float64, the same throughout one call
Indices: TypeAlias = NDArray[np.int32]  # rows, columns, or positions among the entries
Pointers: TypeAlias = NDArray[np.int64]  # where ranges begin, like SciPy's indptr
Precision: TypeAlias = type[np.float32] | type[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
