from collections.abc import Callable
from typing import TypeAlias

from bmglobal._types import Floats, Indices, Pointers, Reals

_Terms: TypeAlias = tuple[Pointers, Indices, Reals, Reals, Reals, float]

def inner(
    threads: int, heads: Indices, tails: Indices, W: Floats, H: Floats, out: Floats
) -> None: ...
def laplacian(
    tasks: Pointers,
    threads: int,
    starts: Pointers,
    indices: Indices,
    weights: Floats,
    block: Floats,
    scale: float,
    shift: float,
    beta: float,
    out: Floats,
) -> None: ...
def moments(
    tasks: Pointers,
    threads: int,
    starts: Pointers,
    indices: Indices,
    weights: Reals,
    W: Reals,
    squares: Reals,
    means: Reals,
) -> None: ...
def hessian(
    tasks: Pointers, threads: int, terms: _Terms, block: Reals, out: Reals, sums: Reals
) -> None: ...
def truncated_cg(
    tasks: Pointers,
    threads: int,
    hessian: _Terms | Callable[[], float],
    work: Reals,
    sums: Reals,
    progress: Floats,
    centered: bool,
    radius: float,
    target: float,
    steps: int,
) -> int: ...
