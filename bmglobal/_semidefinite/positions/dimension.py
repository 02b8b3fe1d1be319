"""Find the fewest dimensions that fit the distances as well as more would.

More dimensions always lower the stress, if only by fitting the noise. So they are compared by
generalised cross-validation: the stress over the fraction of pairs that the coordinates leave free.
"""

import math

from bmglobal._semidefinite.positions.heuristics import POSITIONS
from bmglobal._semidefinite.positions.search import PositionSearch, rigid_count
from bmglobal._types import Floats

_PATIENCE = 2  # This many numbers of dimensions in a row may fail to gain.
_GROWTH = 1.4  # The number of dimensions grows by this factor from one try to the next.


def fewest_dimensions(search: PositionSearch, W: Floats) -> int:
    """Choose the dimension, up to two more than the convex solution's factor W has."""
    qsdp, errors = search.stress.qsdp, dict[int, float]()
    pairs, most = len(qsdp.weights), min(W.shape[1] + 2, qsdp.size - 1)

    def free_pairs(dim: int) -> int:
        return pairs - rigid_count(qsdp.size, dim)

    def error(dim: int) -> float:
        if dim not in errors:
            stress = search.try_quickly(W, dim)
            errors[dim] = (
                0.0 if search.keeps_to_bounds(dim) else stress * pairs / max(1, free_pairs(dim))
            )
        return errors[dim]

    dim, idle = 1, 0
    while (
        error(dim) > 0 and idle < _PATIENCE and dim < most and not search.stress.deadline.passed()
    ):
        # With more coordinates than pairs, anything would fit.
        if free_pairs(dim + 1) < 0 and search.lowest_stress(dim) < POSITIONS.poor_stress:
            break
        lowest, dim = min(errors.values()), min(most, max(dim + 1, math.floor(_GROWTH * dim)))
        idle = 0 if error(dim) < lowest else idle + 1

    if search.stress.deadline.passed():  # Earlier positions may be the best that there are.
        for dim in search.dimensions_tried:
            error(dim)
    allowed = POSITIONS.as_good * min(errors.values())
    enough = min(dim for dim in errors if errors[dim] <= allowed)
    too_few = max((dim for dim in errors if dim < enough), default=0)
    while enough - too_few > 1 and not search.stress.deadline.passed():
        middle = (enough + too_few) // 2
        enough, too_few = (middle, too_few) if error(middle) <= allowed else (enough, middle)
    return enough
