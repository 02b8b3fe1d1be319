"""When float32 serves the fast method, and for how long R may be carried along in it.

Steps keep R up to date, so it need not be made anew from the factors in every iteration. But their
rounding gathers in it, and an objective that is read from it is good to about 1e-8.
"""

import numpy as np

from bmglobal._completion.schedule import Pace
from bmglobal._completion.survey import Survey
from bmglobal._linalg.sparse import Sparse
from bmglobal._types import Precision

_SINGLE_GAP = 2e-5  # float32 serves down to this estimate of the gap,
_SINGLE_LAMBDA = 1e-4  # down to this λ (the largest entry is about 1),
_SINGLE_EFFORT = 5  # until Newton's equation needs this effort,
_SINGLE_ENTRIES = 10_000  # and from this many entries, under which it saves nothing
_CARRIED_GAP = 2e-3  # R is carried down to this estimate,
_CARRIED_FALL = 1e3  # and until ‖R‖² has fallen by this factor


def precision_for(estimate: float, pace: Pace, entries: int) -> Precision:
    """For an iteration that starts from this estimate of the gap."""
    single = (
        estimate > _SINGLE_GAP
        and pace.lam > _SINGLE_LAMBDA
        and entries >= _SINGLE_ENTRIES
        and pace.effort < _SINGLE_EFFORT
    )
    return np.float32 if single else np.float64


def may_carry(R: Sparse, precision: Precision, pace: Pace) -> bool:
    """Whether the coming steps keep R true: Newton's do not, nor do any on a model of the loss."""
    return R.precision is precision is np.float32 and R.weights() is None and not pace.newton_steps


def is_worn(survey: Survey, pace: Pace, fresh_squares: float) -> bool:
    """Whether the errors in a carried R begin to matter. ‖R‖² was ``fresh_squares`` when new."""
    fallen = _CARRIED_FALL * survey.terms.squares <= fresh_squares
    return fallen or survey.estimate(pace.lam) < _CARRIED_GAP
