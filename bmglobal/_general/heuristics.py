"""The tuning values of `minimize`.

None of them affects whether a gap is true. ``python -m bench.heuristics general`` switches each off
in turn, and docs/performance.md gives what each one gains.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class GeneralHeuristics:
    """An evaluation of the user's f is taken to be what costs most."""

    #: The number of trial directions.
    trial_width: int = 16
    #: The degree of their Chebyshev filter on G Gᵀ. On a symmetric G it may be up to four times
    #: this.
    filter_degree: int = 8

    #: The lifting step's size grows by this factor while f is far under its quadratic model.
    step_growth: float = 4.0

    #: L-BFGS iterations in a BM phase. They double, up to the limit, whenever an outer iteration
    #: leaves over ``slow_ratio`` of the gap's estimate, unless it accepted every trial direction.
    iterations: int = 12
    max_iterations: int = 400
    slow_ratio: float = 0.5
    #: The pairs of vectors that L-BFGS keeps.
    memory: int = 8

    #: Iterations that may be spent on settling the rank, once the gap would pass.
    settling_iterations: int = 5
    #: So many iterations without progress make a stall.
    patience: int = 6


HEURISTICS = GeneralHeuristics()
