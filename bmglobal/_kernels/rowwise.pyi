from bmglobal._types import Floats, Reals

def add_scaled(threads: int, out: Reals, keep: float, scales: Floats, block: Reals) -> None: ...
def dots(threads: int, left: Reals, right: Reals, out: Reals) -> None: ...
def divide(threads: int, block: Reals, curvatures: Floats, scales: Reals, lam: float) -> None: ...
def eliminate(
    threads: int,
    roots: Floats,
    curvatures: Floats,
    scales: Reals,
    lam: float,
    image: Reals,
    latent: Reals,
) -> None: ...
def substitute(
    threads: int,
    roots: Floats,
    curvatures: Floats,
    scales: Reals,
    lam: float,
    move: Reals,
    latent: Reals,
) -> None: ...
