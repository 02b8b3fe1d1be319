from bmglobal._types import Floats, Indices, Offsets, Reals

def residual(
    tasks: Offsets,
    threads: int,
    starts: Offsets,
    picks: Indices,
    values: Floats | None,
    own: Floats,
    other: Floats,
    out: Reals,
    squares: Floats,
) -> None: ...
def reorder(
    tasks: Offsets,
    threads: int,
    starts: Offsets,
    twins: Indices,
    source: Reals,
    out: Reals,
) -> None: ...
def multiply(
    tasks: Offsets,
    threads: int,
    starts: Offsets,
    picks: Indices,
    values: Reals,
    block: Reals,
    out: Reals,
    squares: Reals | None,
) -> None: ...
def sweep(
    tasks: Offsets,
    threads: int,
    starts: Offsets,
    picks: Indices,
    errors: Reals,
    exact: Floats,
    own: Reals,
    other: Reals,
    lam: float,
    relaxation: float,
    steps: int,
    scratch: Reals,
) -> None: ...
def hessian(
    tasks: Offsets,
    threads: int,
    starts: Offsets,
    picks: Indices,
    errors: Reals,
    own: Reals,
    other: Reals,
    own_move: Reals,
    other_move: Reals,
    lam: float,
    out: Reals,
) -> None: ...
def line(
    tasks: Offsets,
    threads: int,
    starts: Offsets,
    picks: Indices,
    errors: Reals,
    own: Reals,
    other: Reals,
    own_move: Reals,
    other_move: Reals,
    out: Floats,
) -> None: ...
