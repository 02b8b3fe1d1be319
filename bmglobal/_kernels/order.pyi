import numpy as np
from numpy.typing import NDArray

def count(keys: NDArray[np.int32], counts: NDArray[np.int64]) -> None: ...
def place(
    keys: NDArray[np.int32], cursors: NDArray[np.int64], places: NDArray[np.int32]
) -> None: ...
