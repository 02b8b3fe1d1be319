from bmglobal._types import Floats, Indices

def plain_lines(
    text: bytes,
    separator: int,
    width: int,
    row: int,
    col: int,
    value: int,
    rows: Indices,
    cols: Indices,
    values: Floats,
) -> bool: ...
