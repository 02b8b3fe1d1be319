from bmglobal._types import Floats

def shrinking_maps(
    threads: int, threshold: float, grams: Floats, vectors: Floats, s: Floats, scratch: Floats
) -> None: ...
