"""The tuning values of the fast method over X ⪰ 0.

None of them affects whether a gap is true. ``python -m bench.heuristics semidefinite`` switches
each off in turn, and docs/performance.md gives what each one gains.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SemidefiniteHeuristics:
    """Work is counted in "products": those of the Hessian with one block."""

    # The first guess at points (initial_guess.py).
    #: Shortest paths are found from this many points, and give up to this many axes.
    landmarks: int = 32
    initial_rank: int = 16

    # Trial directions for the lifting step (problem.py and spectrum.py).
    #: Their least number, which is also at least this share of the rank.
    trial_width: int = 16
    trial_share: float = 0.25
    #: The next number is this times those that were accepted, up to the limit.
    width_growth: int = 2
    max_trial_width: int = 256
    #: The highest degree of their Chebyshev filter.
    filter_degree: int = 200
    #: The filter is this many times as strong once the gap's estimate has passed.
    final_filter_effort: int = 2

    # The length of a BM phase, in trust-region steps (bm_phase.py).
    min_steps: int = 2
    max_steps: int = 10
    #: The limit while every trial direction is accepted, so that the rank is plainly too low.
    steps_while_growing: int = 3
    #: A phase ends once it has cost this many times the last search for trial directions.
    search_cost_ratio: float = 5.0
    #: It also ends once a Newton step gains less than this share of the phase's gain.
    spent_gain: float = 1e-2
    #: After it, short axes are tried for removal, until this many in a row have had to stay.
    removal_patience: int = 3
    #: Direct steps (distance_qsdp.py) are taken when the relative residual is over this.
    stretched_residual: float = 0.5
    #: They are repeated while they gain this share of the objective.
    direct_step_gain: float = 1e-4

    # A trust-region step (trust_region.py).
    #: Truncated CG cuts its residual by this factor, in at most this many products.
    cg_reduction: float = 0.1
    max_products: int = 2000
    #: Steps on the convex model, before the exact one gets another try.
    convex_steps: int = 3
    #: A pair counts as at its bound within this share of the mean misfit of those beyond theirs.
    bound_margin: float = 0.3
    #: float32 is used if the largest weight is at most this times the smallest.
    single_precision_weights: float = 1e8
    #: It is given up once the model's gain differs from the true one by this share.
    single_precision_error: float = 0.1
    #: The preconditioner for distances adds these shares of a row's norm in S and of their mean.
    own_row_share: float = 0.15
    mean_row_share: float = 0.3
    #: It keeps this share of each point's outward direction whole. Under 1, float32 can invert it.
    outward_share: float = 0.99
    #: That mean counts for at most this share of the mean of w d² at a point.
    mean_row_limit: float = 0.1

    # The augmented Lagrangian (augmented_lagrangian.py).
    #: It is used only after this many products. An easy problem is solved by then.
    lagrangian_after: int = 300
    #: Its weights are the true ones times this multiple of the relative residual, if that product
    #: is in this range. Above the range there is nothing to gain.
    penalty_factor: float = 3.0
    penalty_range: tuple[float, float] = (1e-6, 0.2)
    #: After an iteration that did not lower the true objective, the range starts this much higher.
    #: That ensures a return to the true objective, on which a stall can be seen.
    penalty_backoff: float = 1.5

    # Settling the rank (rank_settling.py). A passing gap leaves the shortest axes in doubt, so the
    # run goes on a little.
    #: It ends once no eigenvalue changes by more than this share in an iteration.
    settled_change: float = 0.1
    #: It also ends once the gap is under this share of the tolerance.
    ample_margin: float = 1e-3
    #: It has a budget, which is this share of the products until the gap first passed. It
    #: ends when an iteration like the last would pass that.
    settling_share: float = 0.25
    #: This many products are added to the budget, or fewer if they would take more than
    #: ``cheap_work``, counted as terms × width.
    cheap_products: int = 2000
    cheap_work: float = 2e9
    #: While the least eigenvalue falls under this share of itself in each iteration, the run goes
    #: on regardless, for up to ``vanishing_budget`` times the budget.
    vanishing_ratio: float = 0.5
    vanishing_budget: float = 3.0

    # Stopping (problem.py).
    #: So many iterations without progress make a stall. Near the end, the gap falls only in fits.
    patience: int = 25


HEURISTICS = SemidefiniteHeuristics()
