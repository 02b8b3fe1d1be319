from bmglobal._types import Floats, Indices, Offsets

def exchange(
    tasks: Offsets,
    threads: int,
    starts: Offsets,
    picks: Indices,
    errors: Floats,
    gained: Floats,
    gained_other: Floats,
    lost: Floats,
    lost_other: Floats,
) -> None: ...
def refit(
    tasks: Offsets,
    threads: int,
    starts: Offsets,
    picks: Indices,
    errors: Floats,
    own: Floats,
    other: Floats,
    lam: float,
    gains: Floats,
) -> None: ...
def moments(
    tasks: Offsets,
    threads: int,
    starts: Offsets,
    picks: Indices,
    errors: Floats,
    b: Floats,
    v: Floats,
    out: Floats,
) -> None: ...
