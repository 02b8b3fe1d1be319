"""The problems that are timed: the real ones with known optima, and a spread of generated ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

# λ, the optimum and its rank.
MOVIELENS = {"ml100k": (15.0, 84751.38847745, 68), "ml1m": (36.0, 825613.262131, 64)}


@dataclass(frozen=True)
class Recipe:
    """A planted low-rank matrix with noise. ``strength`` is λ as a fraction of ‖P_Ω(M)‖₂."""

    shape: tuple[int, int]
    entries: int
    rank: int
    strength: float
    noise: float = 0.3
    mean: float = 0.0
    skew: float = 0.0  # the exponent of the power law by which rows and columns are popular

    def make(self, shrink: int = 1) -> tuple[Any, float]:
        """The matrix and λ, with each side ``shrink`` times shorter."""
        rng = np.random.default_rng(0)
        m, n = (max(8, size // shrink) for size in self.shape)
        count = max(self.entries * m * n // (self.shape[0] * self.shape[1]), 2 * (m + n))
        weights = (np.arange(1.0, size + 1) ** -self.skew for size in (m, n))
        rows, cols = (rng.choice(len(w), count, p=w / w.sum()) for w in weights)
        rows, cols = np.divmod(np.unique(rows * n + cols), n)
        W, H = rng.normal(size=(m, self.rank)), rng.normal(size=(n, self.rank))
        values = np.einsum("ij,ij->i", W[rows], H[cols])
        values += self.mean + self.noise * rng.normal(size=len(rows))
        matrix = scipy.sparse.csr_array((values, (rows, cols)), shape=(m, n))
        norm = scipy.sparse.linalg.svds(matrix, 1, return_singular_vectors=False, random_state=0)
        return matrix, self.strength * float(norm[0])


GENERATED = {
    "long-tailed": Recipe((3000, 2000), 120_000, 8, 0.05, noise=1, mean=3, skew=0.8),
    "very sparse": Recipe((20_000, 15_000), 300_000, 3, 0.6),
    "tall, nearly dense": Recipe((20_000, 30), 900_000, 5, 0.01),
    "high rank": Recipe((1000, 800), 300_000, 150, 0.1),
    "small lambda": Recipe((300, 200), 13_000, 5, 1e-3),
    "no noise": Recipe((1000, 800), 100_000, 5, 1e-5, noise=0),
    "large mean": Recipe((500, 400), 20_000, 3, 1e-4, mean=1e3),
}
