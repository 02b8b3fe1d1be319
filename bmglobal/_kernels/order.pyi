from typing import Any

from numpy.typing import NDArray

from bmglobal._types import Indices, Offsets

def count(
    firsts: Offsets, lasts: Offsets, threads: int, keys: Indices, counts: Indices
) -> None: ...
def place(
    firsts: Offsets, lasts: Offsets, threads: int, keys: Indices, cursors: Indices, places: Indices
) -> None: ...
def scatter(threads: int, values: NDArray[Any], places: Indices, out: NDArray[Any]) -> None: ...
def cut(threads: int, starts: Offsets, picks: Indices, width: int, out: Indices) -> None: ...
