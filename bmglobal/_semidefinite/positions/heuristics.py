"""These values tune the choice of λ and of positions. None affects whether a gap is true."""

from dataclasses import dataclass

Effort = tuple[float, int]  # L-BFGS stops at this relative gain, or after this many iterations.


@dataclass(frozen=True)
class PositionHeuristics:
    """A "distortion" is the fraction by which λ shrinks or stretches the squared distances."""

    # The choice of λ (../lambda_choice.py).
    #: Only near pairs are known if the mean square of all distances is this times that of theirs.
    near_ratio: float = 2.0
    #: This distortion unfolds near pairs. It is about that of the paper's λ for molecules.
    unfolding_distortion: float = 6e-3
    #: Where build-up or midpoints give the positions anyway, this distortion solves far sooner.
    quick_distortion: float = 0.1
    #: From this ratio the points form a long chain, which only a strong pull straightens in time.
    chain_ratio: float = 1000.0
    chain_distortion: float = 3.0
    #: Where the points need no stretching, the distortion is the stress of some first positions,
    #: within this range. A large one gives a low rank, and so a quick solve.
    distortion_range: tuple[float, float] = (1e-4, 0.15)
    #: With at most this many pairs, these other distortions are tried too.
    few_pairs: int = 1000
    other_distortions: tuple[float, ...] = (-1e-4, -6e-3, 1e-2)
    #: A trial stops at this estimate of the gap, or after this many iterations.
    trial_tol: float = 1e-2
    trial_iterations: int = 15

    # The local search (search.py).
    rough: Effort = (1e-4, 100)
    thorough: Effort = (1e-8, 3000)
    #: Whatever the effort, one search gets at most this many iterations × pairs × dimensions,
    most_work: float = 1e9
    #: but at least this many iterations.
    least_iterations: int = 30
    #: The paper's refinement has this effort.
    papers: Effort = (1e-5, 500)
    #: As the width of two bounds goes over this range of fractions of the upper one, the search's
    #: aim moves from their midpoint to the upper one.
    wide_bounds: tuple[float, float] = (0.3, 0.6)
    #: Pairs whose bounds are within this fraction of each other are also fitted by themselves.
    narrow_bounds: float = 0.1
    #: A stress under this is an exact fit, which ends every search.
    exact_stress: float = 1e-6
    #: With more pairs than this, not all of them near ones, an exact fit is pursued in rounds of
    #: this effort, while each brings the stress down to this fraction.
    many_pairs: int = 10_000
    brief: Effort = (1e-6, 30)
    steady_fall: float = 0.8
    #: Two extra axes are squeezed out by these penalties in turn,
    squeezing: tuple[float, ...] = (1e-3, 1e-2, 1e-1)
    #: or for near pairs, whose shapes bend easily, one axis by these.
    gentle_squeezing: tuple[float, ...] = (0.0, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
    gentle: Effort = (1e-6, 300)
    #: The best positions are shaken into the extra axes again by this fraction of a usual distance,
    shake: float = 0.3
    #: up to this many times, while they all have at most this many pairs.
    most_shakes: int = 12
    shaken_pairs: float = 3e4
    #: With fewer pairs than this for each coordinate, a lower stress need not be nearer the truth,
    #: so another start must bring it down to this fraction.
    ample_pairs: float = 1.7
    clear_gain: float = 0.85
    #: This many minima, from shaken starts, are then averaged, and refined with this effort.
    averaged: int = 8
    slight: Effort = (1e-3, 100)

    # Build-up (build_up.py).
    #: Build-up is tried from up to this many points, until two stresses agree to this fraction.
    most_build_ups: int = 6
    agreement: float = 1e-3
    #: Build-up is for graphs of at most this many pairs for each point, and this many dimensions.
    most_built_pairs: float = 100.0
    most_built_dimensions: int = 3
    #: Points that are not neighbours repel with this weight, or with a slight one that breaks ties.
    repulsion: float = 1.0
    slight_repulsion: float = 1e-4
    #: The placed points are refined at this number, and each time that it grows by this factor.
    first_refinement: float = 8.0
    refinement_ratio: float = 1.3
    #: A point gets this many Gauss-Newton steps in a build-up, and this many if it is new.
    placement_steps: int = 3
    new_point_steps: int = 30

    # The number of dimensions (dimension.py).
    #: Fewer dimensions fit as well as more if their estimated error is within this factor.
    as_good: float = 1.1
    #: From this stress the fit is poor, which gets a warning. Kruskal (1964) calls it "fair".
    poor_stress: float = 0.1


POSITIONS = PositionHeuristics()
