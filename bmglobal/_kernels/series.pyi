from bmglobal._types import Floats

def factor(
    threads: int,
    multiples: Floats,
    bands: Floats,
    diagonals: Floats,
    out: Floats,
    responses: Floats,
) -> None: ...
def fit(threads: int, penalty: float, ridge: float, *arrays: Floats) -> None: ...
