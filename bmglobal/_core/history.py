"""What a result says of its run: a record of each iteration, and why the run ended."""

from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    """Why a run ended."""

    __module__ = "bmglobal"

    OPTIMAL = "optimal"
    STALLED = "stalled"
    MAX_ITER = "max_iter"
    MAX_TIME = "max_time"
    MAX_RANK = "max_rank"
    CALLBACK = "callback"


@dataclass(frozen=True)
class Record:
    """One outer iteration. ``gap`` is None where it was skipped, ``test_rmse`` without a test."""

    __module__ = "bmglobal"

    iteration: int
    seconds: float
    objective: float
    rank: int
    gap: float | None
    test_rmse: float | None
