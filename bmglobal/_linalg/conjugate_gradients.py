"""Preconditioned conjugate gradients, for callers that each have their own rule for stopping.

SciPy's cannot serve: it neither stops at negative curvature nor solves many columns at once.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from bmglobal._types import Reals

BlockMap = Callable[[Reals], Reals]


class CgState(NamedTuple):
    """The state before a step. Its arrays are overwritten by that step."""

    solution: Reals
    remainder: Reals
    direction: Reals
    size: Any  # the remainder's squared norm, as the preconditioner measures it


def inner_product(a: Reals, b: Reals) -> float:
    return float(np.vdot(a, b))


def conjugate_gradients(
    times: BlockMap,
    right: Reals,
    precondition: BlockMap,
    inner: Callable[[Reals, Reals], Any] = inner_product,
    least_curvature: Callable[[Reals], float] = lambda direction: 0.0,
) -> Iterator[CgState]:
    """Yield the state at x = 0 and after each step towards ``times(x) = right``, which is used up.

    The steps end at a direction that has no more than the least curvature. If ``inner`` gives a
    number for each column, every column is a system of its own, and they end once all do.
    """
    solution, remainder = np.zeros_like(right), right
    direction = precondition(remainder)
    size = inner(remainder, direction)
    while True:
        yield CgState(solution, remainder, direction, size)
        image = times(direction)
        curvature = inner(direction, image)
        if not np.any(curvature > least_curvature(direction)):
            return
        length = _ratio(size, curvature)
        solution += length * direction
        remainder -= length * image
        preconditioned = precondition(remainder)
        previous, size = size, inner(remainder, preconditioned)
        direction *= _ratio(size, previous)
        direction += preconditioned


def _ratio(top: Any, bottom: Any) -> Any:
    """Divide, with 0 for a system that has been solved exactly."""
    if isinstance(bottom, float):
        return top / bottom if bottom > 0 else 0.0
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
