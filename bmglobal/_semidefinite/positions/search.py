"""Search for positions of low stress from several starts, since the stress has local minima."""

from collections.abc import Iterator

import numpy as np

from bmglobal._semidefinite.positions.axes import aligned, leading_axes, on_principal_axes
from bmglobal._semidefinite.positions.build_up import BuildUp
from bmglobal._semidefinite.positions.heuristics import POSITIONS
from bmglobal._semidefinite.positions.stress import Stress
from bmglobal._types import Floats

_JITTER = 1e-3  # Starts move by this fraction of a usual distance, or an axis at 0 would stay so.


def rigid_count(size: int, dim: int) -> int:
    """Return the fewest pairs that can hold this many points rigid."""
    dim = min(dim, size - 1)
    return size * dim - dim * (dim + 1) // 2


def are_ample(pairs: int, size: int, dim: int) -> bool:
    """Tell whether this many pairs are enough for a lower stress to mean a truer shape."""
    return pairs >= min(POSITIONS.ample_pairs * dim * size, size * (size - 1) / 4)


class PositionSearch:
    """The search keeps the best positions that it has found in each number of dimensions.

    A factor W of a convex solution has its axes in falling order. ``is_near`` says that only the
    distances of near pairs are known.
    """

    def __init__(self, stress: Stress, is_near: bool, rng: np.random.Generator) -> None:
        self._is_near, self._rng = is_near, rng
        #: Under bounds, the search itself aims at their midpoints.
        self.stress, self.true_stress = stress.toward_midpoints(), stress
        self._is_large = not is_near and len(stress.qsdp.weights) > POSITIONS.many_pairs
        self._best: dict[int, tuple[float, Floats]] = {}
        self._built_stresses: dict[int, list[float]] = {}

    @property
    def dimensions_tried(self) -> list[int]:
        return list(self._best)

    def best(self, dim: int) -> Floats | None:
        return self._best[dim][1] if dim in self._best else None

    def lowest_stress(self, dim: int) -> float:
        return self._best[dim][0] if dim in self._best else np.inf

    def is_exact(self, dim: int) -> bool:
        return self.lowest_stress(dim) < POSITIONS.exact_stress

    def keeps_to_bounds(self, dim: int) -> bool:
        """Tell whether the best positions lead to an exact fit of the distances and bounds."""
        if self.is_exact(dim) or self.stress is self.true_stress:
            return self.is_exact(dim)
        points = self.true_stress.minimized(self._best[dim][1], *POSITIONS.gentle)
        return self.true_stress(points) < POSITIONS.exact_stress

    def try_quickly(self, W: Floats, dim: int) -> float:
        """Start once from W, and build up if that is still untried. Return the lowest stress."""
        if not self._built_stresses.get(dim) and self._is_near and self.can_build_up(dim):
            self._build_up(dim)
        if not self.is_exact(dim):
            self._offer(self.stress.minimized(self._jittered(W, dim), *POSITIONS.rough))
            # Only a search that has converged can tell an exact fit.
            if self.lowest_stress(dim) < POSITIONS.poor_stress / 10:
                self._pursue_exact_fit(dim)
        return self.lowest_stress(dim)

    def _pursue_exact_fit(self, dim: int) -> None:
        """Go on from the best positions. A large problem stops once the stress falls slowly."""
        if not self._is_large:
            self._offer(self.stress.minimized(self._best[dim][1], *POSITIONS.gentle))
            return
        last = np.inf
        while POSITIONS.exact_stress <= self.lowest_stress(dim) < POSITIONS.steady_fall * last:
            last = self.lowest_stress(dim)
            self._offer(self.stress.minimized(self._best[dim][1], *POSITIONS.brief))

    def finish(self, W: Floats, dim: int) -> Floats:
        """Return the best positions in a number of dimensions that fits as well as more would.

        Extra axes then hold nothing to squeeze out, so a large problem tries no further start.
        """
        if self._is_large and self.stress is self.true_stress and dim in self._best:
            return self._polished(self._best[dim][1])
        return self.try_all(W, dim)

    def try_squeezing(self, W: Floats, dim: int) -> float:
        """Start from more than ``dim`` of W's axes, and return the stress that this leads to."""
        return self._offer(self._polished(self._squeezed(W, dim)))

    def try_all(self, W: Floats, dim: int) -> Floats:
        """Return the best positions, preferring W's own leading axes unless a start beats them."""
        if not self.is_exact(dim):
            earlier = self._best.pop(dim, (0, None))[1]
            self._offer(self._from_leading_axes(W, dim))
            for start in self._other_starts(W, dim, earlier):
                self._offer(self._polished(start))
                if self.is_exact(dim) or self.stress.deadline.passed():
                    break
        best = self._best[dim][1]
        if self.stress is self.true_stress and not self.is_exact(dim):
            return best
        return self.true_stress.minimized(best, *POSITIONS.thorough)

    def _from_leading_axes(self, W: Floats, dim: int) -> Floats:
        """Refine W's leading axes, or for few and noisy pairs average minima, which is truer."""
        lowest = self._polished(self._jittered(W, dim))
        if self._has_ample_pairs(dim) or self.stress(lowest) < POSITIONS.poor_stress / 10:
            return lowest
        starts = (self._jittered(W, dim, POSITIONS.shake) for _ in range(POSITIONS.averaged))
        minima = (self.stress.minimized(start, *POSITIONS.papers) for start in starts)
        mean = np.mean([aligned(points, lowest) for points in minima], axis=0)
        mean = self.stress.minimized(mean, *POSITIONS.slight)
        return lowest if self.stress(lowest) < POSITIONS.clear_gain * self.stress(mean) else mean

    def _other_starts(self, W: Floats, dim: int, earlier: Floats | None) -> Iterator[Floats]:
        if earlier is not None:
            yield earlier
        built = self._built_stresses.setdefault(dim, [])
        while (
            self.can_build_up(dim)
            and len(built) < POSITIONS.most_build_ups
            and not self._build_ups_agree(dim)
        ):
            yield self._build_up(dim)
        if not self._build_ups_agree(dim):
            yield self._squeezed(W, dim)
            pairs = len(self.stress.qsdp.weights) * (10 if self._is_near else 1)
            for _ in range(min(POSITIONS.most_shakes, int(POSITIONS.shaken_pairs // pairs))):
                shaken = self._jittered(self._best[dim][1], dim + 2)
                shaken[:, dim:] *= POSITIONS.shake / _JITTER
                yield self._squeezed(shaken, dim)

    def _offer(self, points: Floats) -> float:
        stress, dim = self.stress(points), points.shape[1]
        margin = 1.0 if self._has_ample_pairs(dim) else POSITIONS.clear_gain
        if stress < margin * self.lowest_stress(dim):
            self._best[dim] = stress, points
        return stress

    def _polished(self, points: Floats) -> Floats:
        return self.stress.minimized(points, *POSITIONS.thorough)

    def _jittered(self, W: Floats, dim: int, fraction: float = _JITTER) -> Floats:
        noise = self._rng.standard_normal((len(W), dim))
        return leading_axes(W, dim) + fraction * self.stress.length * noise

    def _squeezed(self, W: Floats, dim: int) -> Floats:
        """Let points pass each other in extra axes, and remove those by a growing penalty."""
        extra, penalties, effort = 2, POSITIONS.squeezing, POSITIONS.rough
        if self._is_near:
            extra, penalties, effort = 1, POSITIONS.gentle_squeezing, POSITIONS.gentle
        points = self._jittered(W, dim + extra)
        for penalty in penalties:
            by_axis = np.repeat([0.0, penalty], [dim, extra])
            points = self.stress.minimized(on_principal_axes(points), *effort, penalties=by_axis)
        return points[:, :dim]

    def _has_ample_pairs(self, dim: int) -> bool:
        return are_ample(len(self.stress.qsdp.weights), self.stress.qsdp.size, dim)

    def can_build_up(self, dim: int) -> bool:
        size, pairs = self.stress.qsdp.size, len(self.stress.qsdp.weights)
        is_dense = pairs > min(POSITIONS.most_built_pairs * size, 0.45 * size * (size - 1))
        return (
            dim <= POSITIONS.most_built_dimensions and self._has_ample_pairs(dim) and not is_dense
        )

    def _build_ups_agree(self, dim: int) -> bool:
        """Tell whether two build-ups have reached the lowest stress."""
        stresses = np.array(self._built_stresses.get(dim, []))
        agreeing = stresses <= (1 + POSITIONS.agreement) * self.lowest_stress(dim)
        return bool(agreeing.sum() > 1)

    def _build_up(self, dim: int) -> Floats:
        stresses = self._built_stresses.setdefault(dim, [])
        # Not every near pair need be known, so every third try has hardly any repulsion.
        repels = self._is_near and len(stresses) % 3 != 2
        repulsion = POSITIONS.repulsion if repels else POSITIONS.slight_repulsion
        first = int(self._rng.integers(self.stress.qsdp.size))
        points = self._polished(BuildUp(self.stress, dim, repulsion).built_from(first))
        stresses.append(self._offer(points))
        return points
