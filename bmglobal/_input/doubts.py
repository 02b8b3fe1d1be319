"""Warnings about entries that are valid, but are probably not what the caller meant to fit."""

import numpy as np

from bmglobal._errors import warn
from bmglobal._input.observations import Observations
from bmglobal._types import Indices


def warn_of_doubtful_entries(data: Observations, chooses_lambda: bool) -> None:
    if chooses_lambda and len(data.values) > 1 and data.values.min() == data.values.max():
        warn(
            f"Every value in data is {data.values[0]:g}, so there is nothing to learn from, and "
            "every prediction will be the same. Give ratings or counts that differ."
        )
    if not data._open:
        return
    for axis, positions, size in zip(
        ("rows", "columns"), (data.rows, data.cols), data.shape, strict=True
    ):
        if 2 * (used := _count_used(positions, size)) < size:
            warn(
                f"Integer ids are taken as positions, so the matrix has {size:,} {axis}, of which "
                f"only {used:,} have entries. If the ids are labels, pass a data frame with the "
                "three columns instead."
            )
            return


def _count_used(positions: Indices, size: int) -> int:
    if size > 2 * len(positions):
        return len(np.unique(positions))
    is_used = np.zeros(size, bool)
    is_used[positions] = True
    return int(np.count_nonzero(is_used))
