"""These values tune the fast method over X ⪰ 0.

None of them affects whether a gap is true. ``python -m bench.heuristics semidefinite`` switches
the heuristics off in turn, and docs/performance.md gives what they gain.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SemidefiniteHeuristics:
    """Work is counted in "products": those of the Hessian with one block."""

    # The first guess at points (initial_guess.py).
    #: Shortest paths are found from this many points, and give up to this many axes. A wider first
    #: guess gives fewer but dearer steps, and the same time.
    landmarks: int = 32
    initial_rank: int = 16

    # Trial directions for the lifting step (bm_global.py and spectrum.py).
    #: There are at least this many, and at least this fraction of the rank.
    trial_width: int = 16
    trial_fraction: float = 0.25
    #: The next number is this times those that were accepted, up to the limit.
    width_growth: int = 2
    max_trial_width: int = 256
    #: Their Chebyshev filter has at most this degree. A stronger filter gives fewer but dearer
    #: steps, and the same time.
    filter_degree: int = 200
    #: The filter is this many times as strong once the gap's estimate has passed.
    final_filter_effort: int = 2

    # The length of a BM phase, in trust-region steps (bm_phase.py).
    min_steps: int = 2
    max_steps: int = 10
    #: This limit holds while every trial direction is accepted, as the rank is then too low.
    steps_while_growing: int = 3
    #: A phase ends once it has cost this many times the last search for trial directions.
    search_cost_ratio: float = 5.0
    #: A phase also ends once a Newton step gains less than this fraction of the phase's gain.
    spent_gain: float = 1e-2
    #: After a phase, short axes are tried for removal, until this many in a row have had to stay.
    removal_patience: int = 3
    #: Direct steps (distance_qsdp.py) are taken when the relative residual is over this.
    stretched_residual: float = 0.5
    #: Direct steps are repeated while they gain this fraction of the objective.
    direct_step_gain: float = 1e-4

    # A trust-region step (trust_region.py).
    #: Truncated CG cuts its residual by this factor, in at most this many products. Looser
    #: conjugate gradients give fewer but dearer steps, and the same time.
    cg_reduction: float = 0.1
    max_products: int = 2000
    #: The convex model takes this many steps, before the exact one gets another try.
    convex_steps: int = 3
    #: A pair counts as at its bound if this fraction of the mean force would take it there.
    bound_margin: float = 0.3
    #: float32 is used if the largest weight is at most this times the smallest.
    single_precision_weights: float = 1e8
    #: float32 is given up once the model's gain differs from the true one by this fraction.
    single_precision_error: float = 0.1
    #: The preconditioner for distances adds these fractions of a row's norm in S and of their mean.
    own_row_fraction: float = 0.15
    mean_row_fraction: float = 0.3
    #: This fraction of each point's outward direction is kept whole. It is under 1 so that float32
    #: can invert the preconditioner.
    outward_fraction: float = 0.99
    #: The mean of the rows' norms counts for at most this fraction of the mean of w d² at a point.
    mean_row_limit: float = 0.1

    # The augmented Lagrangian (augmented_lagrangian.py).
    #: Multipliers are used only after this many products. An easy problem is solved by then.
    lagrangian_after: int = 300
    #: The weights are the true ones times this multiple of the relative residual, if that product
    #: is in this range. Above the range there is nothing to gain.
    penalty_factor: float = 3.0
    penalty_range: tuple[float, float] = (1e-6, 0.2)
    #: After an iteration that did not lower the true objective, the range starts this much higher.
    #: That ensures a return to the true objective, on which a stall can be seen.
    penalty_backoff: float = 1.5

    # Settling the rank (rank_settling.py). A passing gap leaves the shortest axes unsure, so the
    # run goes on a little.
    #: Settling ends once no eigenvalue changes by more than this fraction in an iteration.
    settled_change: float = 0.1
    #: Settling also ends once the gap is under this fraction of the tolerance.
    ample_margin: float = 1e-3
    #: The budget for settling is this fraction of the products until the gap first passed. Settling
    #: ends when an iteration like the last would pass that budget.
    settling_fraction: float = 0.25
    #: This many products are added to the budget, or fewer if they would take more than
    #: ``cheap_work``, counted as terms × width.
    cheap_products: int = 2000
    cheap_work: float = 2e9
    #: While the least eigenvalue falls under this fraction of itself in each iteration, the run
    #: goes on regardless, for up to ``vanishing_budget`` times the budget.
    vanishing_ratio: float = 0.5
    vanishing_budget: float = 3.0

    # Stopping (bm_global.py).
    #: This many iterations without progress make a stall. Near the end, the gap falls only in fits.
    patience: int = 25


HEURISTICS = SemidefiniteHeuristics()
