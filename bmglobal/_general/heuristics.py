"""These values tune `minimize`.

None of them affects whether a gap is true. ``python -m bench.heuristics general`` switches the
heuristics off in turn, and docs/performance.md gives what they gain.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class GeneralHeuristics:
    """An evaluation of the user's f is taken to be what costs most."""

    #: There are this many trial directions.
    trial_width: int = 16
    #: Their Chebyshev filter has this degree on G Gᵀ, and up to four times this on a symmetric G.
    filter_degree: int = 8

    #: The lifting step's size grows by this factor while f is far under its quadratic model.
    step_growth: float = 4.0

    #: A BM phase has this many L-BFGS iterations. They double, up to the limit, if an outer
    #: iteration leaves over ``slow_ratio`` of the gap's estimate and rejects some trial direction.
    iterations: int = 12
    max_iterations: int = 400
    slow_ratio: float = 0.5
    #: L-BFGS keeps this many pairs of vectors.
    memory: int = 8

    #: This many iterations may be spent on settling the rank, once the gap would pass.
    settling_iterations: int = 5
    #: This many iterations without progress make a stall.
    patience: int = 6


HEURISTICS = GeneralHeuristics()
