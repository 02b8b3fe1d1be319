"""The tuning values of `minimize`.

None of them affects whether a gap is true. ``python -m bench.heuristics general`` switches each off
in turn, and docs/performance.md gives what each one gains.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class GeneralHeuristics:
    """The rank is "growing fast" when the lifting step accepts every trial direction."""

    #: The number of trial directions.
    trial_width: int = 16
    #: While the rank is growing fast, it is at least this times the rank.
    width_growth: float = 0.5
    #: The degree of their Chebyshev filter on G Gᵀ. On a symmetric G it may be four times this.
    filter_degree: int = 8
    #: Each failed certificate adds as much again, up to this multiple.
    max_filter_effort: int = 8

    #: The lifting step's size grows by this factor while f is far under its quadratic model.
    step_growth: float = 4.0

    #: L-BFGS iterations in a BM phase while the rank is growing fast,
    iterations_while_growing: int = 4
    #: and otherwise. That doubles, up to the limit, whenever an iteration leaves over
    #: ``slow_ratio`` of the gap's estimate.
    iterations: int = 12
    max_iterations: int = 400
    slow_ratio: float = 0.5
    #: The pairs of vectors that L-BFGS keeps.
    memory: int = 8
    #: Whether each column of the factors is scaled by its likely curvature.
    scale_columns: bool = True

    #: Iterations that may be spent on settling the rank, once the gap would pass.
    settling_iterations: int = 5
    #: So many iterations without progress make a stall.
    patience: int = 6


HEURISTICS = GeneralHeuristics()
