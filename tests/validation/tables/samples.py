"""Small matrices, and the long and wide tables that hold them."""

from tests.io.reading import grid

_ = None
RATINGS = grid("1 2 3", "10 20 30", [5, 3, _], [4, _, 1], [_, 2, 2])
PANEL = grid("Ur Vale Wold", "2001 2002 2003", [1.5, 1.7, 2], [2.5, _, 2.9], [_, 3.8, 4.1])
ANSWERS = [[1, 2, _, 1], [4, _, 5, 4], [3, 3, 3, 2], [_, 5, 4, 5], [2, 2, 1, _]]


def long(header, layout, entries):
    lines = (
        layout.format(k=k, row=row, col=col, value=value, code=row[:2].upper(), time=16 * 10**8 + k)
        for k, ((row, col), value) in enumerate(entries.items(), 1)
    )
    return "\n".join([header, *lines]) + "\n"


def wide(header, starts, matrix, hole="", separator=",", end=""):
    lines = (
        separator.join([start, *(hole if value is None else str(value) for value in row)]) + end
        for start, row in zip(starts, matrix, strict=True)
    )
    return "\n".join([header, *lines]) + "\n"
