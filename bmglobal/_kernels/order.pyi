from typing import Any

from numpy.typing import NDArray

from bmglobal._types import Indices, Pointers

def count(
    firsts: Pointers, lasts: Pointers, threads: int, keys: Indices, counts: Indices
) -> None: ...
def place(
    firsts: Pointers,
    lasts: Pointers,
    threads: int,
    keys: Indices,
    cursors: Indices,
    places: Indices,
) -> None: ...
def transpose(
    threads: int,
    cuts: Indices,
    indices: Indices,
    cursors: Indices,
    values: NDArray[Any],
    out: NDArray[Any],
    to_columns: bool,
) -> None: ...
def scatter(threads: int, values: NDArray[Any], places: Indices, out: NDArray[Any]) -> None: ...
def gather(threads: int, values: NDArray[Any], places: Indices, out: NDArray[Any]) -> None: ...
def cut(threads: int, starts: Pointers, indices: Indices, width: int, out: Indices) -> None: ...
