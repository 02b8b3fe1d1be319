"""One look at G from the span of X and a probe, which serves the lift and the gap."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bmglobal._general.protocol import Function
from bmglobal._linalg import subspace_iteration as probe
from bmglobal._linalg.lowest import Probe, least_bounds
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.norm import norm_bounds
from bmglobal._linalg.symmetric import Product
from bmglobal._linalg.tall import SERIAL
from bmglobal._types import Floats

_DEGREE = 8  # of the probe's filter, on G Gᵀ; on a symmetric G it may be several times this


@dataclass(frozen=True)
class Look:
    """The pull on a component u vᵀ is -uᵀG v. It grows if that exceeds λ."""

    X: LowRank
    value: float  # of f
    G: probe.Operator
    left: Floats  # [U, P], orthonormal
    right: Floats
    core: Floats  # -leftᵀ G right
    pull: float  # the strongest in sight: ‖G‖₂, or -λ_min(G) over X ⪰ 0, is never under it
    outer_pulls: Floats  # on the components that X lacks
    lowest: Probe | None  # over X ⪰ 0

    @classmethod
    def of(
        cls, f: Function, X: LowRank, guess: Floats, width: int, effort: int,
        rng: np.random.Generator, deadline: float,
    ) -> "Look":  # fmt: skip
        (value, G), k = f(*X.factors()), X.rank
        if f.psd:
            lowest = Probe.of(Product(f.shape[0], False, G.times), X.U, guess, width, rng)
            lowest = lowest.sharpened(4 * effort * _DEGREE, deadline, effort)
            left = np.hstack([X.U, lowest.vectors])
            core = -left.T @ G.times(left)
            pull = float(np.linalg.eigvalsh(core)[-1])
            return cls(X, value, G, left, left, core, pull, -lowest.values, lowest)
        P = probe.sharpened(G, probe.filled(guess, width, X.U, rng), X.U, effort * _DEGREE)
        left = np.hstack([X.U, P])
        image = -G.transposed_times(left)
        right = np.hstack([X.V, SERIAL.orthonormal_beside(image[:, k:], X.V)])
        core, pull = image.T @ right, float(np.sqrt(np.linalg.eigvalsh(image.T @ image)[-1]))
        outer = np.linalg.svd(core[k:, k:], compute_uv=False).astype(np.float64)
        return cls(X, value, G, left, right, core, pull, outer, None)

    @property
    def probe(self) -> Floats:
        return self.left[:, self.X.rank :]

    def objective(self, lam: float) -> float:
        return self.value + lam * float(self.X.s.sum())

    def gap(self, lam: float, lower_bound: float, pull: float) -> float:
        """⟨G, X⟩ + λ‖X‖_* + (pull - λ)₊ (F - f₀) / λ, over |F|: the last ratio bounds ‖X*‖_*."""
        objective, inner = self.objective(lam), np.diag(self.core)[: self.X.rank]
        excess = float(self.X.s @ (lam - inner)) + 1e-14 * lam * float(self.X.s.sum())
        if pull > lam:
            excess += (pull - lam) * (objective - lower_bound) / lam
        return (
            min(excess, objective - lower_bound) / max(abs(objective), 1e-300)
            if excess > 0
            else 0.0
        )

    def pull_bounds(
        self, rng: np.random.Generator, rounds: int, deadline: float
    ) -> Iterator[tuple[float, float]]:
        """Ever tighter pairs (lower, upper) around the strongest pull there is."""
        if self.lowest is None:
            return norm_bounds(self.G, self.left, rng, rounds)
        return ((-high, -low) for low, high in least_bounds(self.lowest, rng, rounds, deadline))
