"""How long to work on a gap, given ever tighter brackets (least, most) around it."""

import math
from collections.abc import Iterable

ROUNDS = 8  # of improving the basis of a bound, after which a last gap stands as it is
_TIGHT = 1.1  # a reported gap is tightened until it is within this factor of the true one

Brackets = Iterable[tuple[float, float]]


def passing_gap(brackets: Brackets, tol: float) -> float | None:
    """The gap if it passes. Another iteration is cheaper than a long fight for a tight one."""
    most = math.inf
    for least, most in brackets:
        if least > tol or most <= min(tol, max(tol / 100, _TIGHT * least)):
            break
    return most if most <= tol else None


def tightest_gap(brackets: Brackets, tol: float, patience: int = 8) -> float:
    """The gap, whatever its size. One that fails gets less work every ``patience`` tries."""
    most = math.inf
    for done, (least, most) in enumerate(brackets):
        slack = _TIGHT if least <= tol else _TIGHT ** (1 + done // patience)
        if most <= tol / 100 or (most <= slack * least and not least <= tol < most):
            break
    return most
