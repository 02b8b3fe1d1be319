import numpy as np

from bmglobal._types import Floats, Indices

def condition(
    threads: int,
    is_hole: np.ndarray,
    precisions: Floats,
    slopes: Floats,
    tables: Floats,
    spreads: Floats,
    blocks: Floats,
    holes: Indices,
) -> None: ...
def mix(threads: int, slot: int, used: int, ridge: float, *arrays: Floats) -> None: ...
