from bmglobal._types import Floats, Indices, Pointers

def stress(
    tasks: Pointers,
    threads: int,
    starts: Pointers,
    indices: Indices,
    terms: Floats,
    points: Floats,
    gradient: Floats,
    totals: Floats,
) -> None: ...
