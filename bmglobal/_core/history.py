"""Describe a run, by a record of each iteration and by why the run ended."""

from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    """A status says why a run ended. Each member is also a string: its own name in lower case.

    Attributes
    ----------
    OPTIMAL
        The gap is at most ``tol``. This takes precedence over every other reason.
    STALLED
        The run stopped making progress, usually because ``tol`` is beyond the reach of float64.
        The reference method's ``stall`` rule also ends a run in this way.
    MAX_ITER
        The run reached ``max_iter``.
    MAX_TIME
        The run reached ``max_time``.
    MAX_RANK
        The optimum needs a higher rank than was allowed.
    CALLBACK
        The callback returned true, or Ctrl-C was pressed on the command line.

    Examples
    --------
    >>> import bmglobal as bg
    >>> status = bg.complete([[1, 2], [2, 4]], lam=1).status
    >>> status is bg.Status.OPTIMAL, status == "optimal"
    (True, True)
    """

    __module__ = "bmglobal"

    OPTIMAL = "optimal"
    STALLED = "stalled"
    MAX_ITER = "max_iter"
    MAX_TIME = "max_time"
    MAX_RANK = "max_rank"
    CALLBACK = "callback"


@dataclass(frozen=True)
class Record:
    """A record holds the state of a run after one outer iteration.

    A result's ``history`` holds these, and a ``callback`` is given each one as it is made.

    Attributes
    ----------
    iteration : int
        The number of the iteration, counted from 1.
    seconds : float
        The time since the call began.
    objective : float
        The value of the minimised function.
    rank : int
        The rank of the iterate.
    gap : float or None
        The gap, as the result defines it. It is costly to bound, so it is None in most iterations
        before the last.
    test_rmse : float or None
        The root-mean-square error on the ``test`` entries, or None if there are none.

    Examples
    --------
    >>> import bmglobal as bg
    >>> result = bg.complete([[1, 2], [2, 4]], lam=1)
    >>> last = result.history[-1]
    >>> last.rank, last.gap == result.gap
    (1, True)
    """

    __module__ = "bmglobal"

    iteration: int
    seconds: float
    objective: float
    rank: int
    gap: float | None
    test_rmse: float | None
