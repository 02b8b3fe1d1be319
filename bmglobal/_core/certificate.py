"""Decide how long to work on a duality gap, given ever tighter bounds on it.

The upper of the two bounds is always the one reported. Only its tightness is decided here.
"""

import math

from bmglobal._core.deadline import Deadline
from bmglobal._core.solver import Certifiable

_MOST_ROUNDS = 8  # The subspace is improved at most this many times.
_TIGHT = 1.1  # An upper bound within this factor of the lower one is tight enough.
_NEGLIGIBLE = 0.01  # An upper bound under this fraction of the tolerance is tight enough too.
# Once a gap is known to fail, its exact size matters less. The factor that counts as tight is then
# multiplied by _TIGHT again after each run of this many pairs of bounds.
_PATIENCE = 3


def try_to_certify(
    solver: Certifiable, tol: float, failures: int, deadline: Deadline
) -> float | None:
    """Return the gap if a modest effort shows that it is at most ``tol``, and otherwise None.

    Another iteration is cheaper than a long fight for a tight bound, so the effort starts low and
    rises with the number of earlier ``failures``.
    """
    rounds, upper = min(1 + failures, _MOST_ROUNDS), math.inf
    for lower, upper in solver.gap_bounds(rounds, deadline):
        is_tight = upper <= max(_NEGLIGIBLE * tol, _TIGHT * lower)
        if lower > tol or (upper <= tol and is_tight) or deadline.passed():
            break
    return upper if upper <= tol else None


def final_gap(solver: Certifiable, tol: float, deadline: Deadline) -> float:
    """Return the gap of a run that must end, whatever its size."""
    upper = math.inf
    for tries, (lower, upper) in enumerate(solver.gap_bounds(_MOST_ROUNDS, deadline)):
        looseness = _TIGHT if lower <= tol else _TIGHT ** (1 + tries // _PATIENCE)
        is_undecided = lower <= tol < upper
        is_tight = upper <= _NEGLIGIBLE * tol or (upper <= looseness * lower and not is_undecided)
        if is_tight or deadline.passed():
            break
    return upper
