"""The tuning values for choosing λ and finding positions. None affects whether a gap is true."""

from dataclasses import dataclass

Effort = tuple[float, int]  # L-BFGS stops at this relative gain, or after so many iterations.


@dataclass(frozen=True)
class PositionHeuristics:
    """A "distortion" is the share by which λ shrinks the squared distances, or stretches them."""

    # The choice of λ (../lambda_choice.py).
    #: Only near pairs are known if the mean square of all distances is this times that of theirs.
    near_ratio: float = 2.0
    #: The distortion that unfolds near pairs. It is about that of the paper's λ for molecules.
    unfolding_distortion: float = 6e-3
    #: Where build-up or midpoints give the picture anyway, this one is far quicker to solve.
    quick_distortion: float = 0.1
    #: From this ratio the points form a long chain, which only a strong pull straightens in time.
    chain_ratio: float = 1000.0
    chain_distortion: float = 3.0
    #: Otherwise it is the stress of a first picture, within this range. A large one gives a low
    #: rank, and so a quick solve.
    distortion_range: tuple[float, float] = (1e-4, 0.15)
    #: With at most so many pairs, these other distortions are tried too.
    few_pairs: int = 1000
    other_distortions: tuple[float, ...] = (-1e-4, -6e-3, 1e-2)
    #: A trial stops at this estimate of the gap, or after so many iterations.
    trial_tol: float = 1e-2
    trial_iterations: int = 15

    # The local search (search.py).
    rough: Effort = (1e-4, 100)
    thorough: Effort = (1e-8, 3000)
    #: Whatever the effort, one search gets at most so many iterations × pairs × dimensions,
    most_work: float = 1e9
    #: but at least so many iterations.
    least_iterations: int = 30
    #: That of the paper's refinement.
    papers: Effort = (1e-5, 500)
    #: As their width goes over this range of shares of the upper bound, the search's aim moves from
    #: the midpoint of two bounds to the upper one.
    wide_bounds: tuple[float, float] = (0.3, 0.6)
    #: A stress under this is an exact fit, which ends every search.
    exact_stress: float = 1e-6
    #: Two extra axes are squeezed out by these penalties in turn,
    squeezing: tuple[float, ...] = (1e-3, 1e-2, 1e-1)
    #: or for near pairs, whose shapes bend easily, one axis by these.
    gentle_squeezing: tuple[float, ...] = (0.0, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
    gentle: Effort = (1e-6, 300)
    #: The best picture is shaken into the extra axes again by this share of a usual distance,
    shake: float = 0.3
    #: up to so many times, while they all have at most so many pairs.
    most_shakes: int = 12
    shaken_pairs: float = 3e4
    #: With under so many pairs for each coordinate, a lower stress need not be a truer picture, so
    #: another start must bring it down to this share.
    ample_pairs: float = 1.7
    clear_gain: float = 0.85
    #: So many minima, from shaken starts, are then averaged, and refined with this effort.
    averaged: int = 8
    slight: Effort = (1e-3, 100)

    # Build-up (build_up.py).
    #: It is tried from up to so many points, until two stresses agree to this share.
    most_build_ups: int = 6
    agreement: float = 1e-3
    #: It is for graphs of at most so many pairs for each point, and so many dimensions.
    most_built_pairs: float = 100.0
    most_built_dimensions: int = 3
    #: The weight on coming near points that are not neighbours, and a slight one that breaks ties.
    repulsion: float = 1.0
    slight_repulsion: float = 1e-4
    #: The placed points are refined at this number, and each time that it grows by this factor.
    first_refinement: float = 8.0
    refinement_ratio: float = 1.3
    #: Gauss-Newton steps for a point in a build-up, and for a new point.
    placement_steps: int = 3
    new_point_steps: int = 30

    # The number of dimensions (dimension.py).
    #: Fewer dimensions fit as well as more if their estimated error is within this factor.
    as_good: float = 1.1
    #: From this stress a picture is poor, which gets a warning. Kruskal (1964) calls it "fair".
    poor_stress: float = 0.1


POSITIONS = PositionHeuristics()
