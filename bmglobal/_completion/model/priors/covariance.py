"""The covariance K = A Aᵀ of one axis, with A = [A₀, G].

A factor of X is W = A P, where P is a factor of Z. P has a row for each column of A: first one for
each row of the matrix, and then one for each feature. The pattern counts among the features G.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import islice

import numpy as np

from bmglobal._completion.model.priors.banded import DiagonalPrecision, Preconditioner
from bmglobal._completion.model.priors.features import Features
from bmglobal._linalg.blocks import column_dots
from bmglobal._linalg.conjugate_gradients import conjugate_gradients
from bmglobal._linalg.tall import TallSkinny
from bmglobal._types import Floats, Reals

_CONSTANT_STEPS = 12  # CG steps that express a constant column by the features
# The preconditioner treats this many eigenvectors of the features exactly, finds them by this many
# power steps, and takes its averages over about this many rows.
_LEADING_FEATURES, _POWER_STEPS, _SAMPLED_ROWS = 16, 2, 256

#: This takes a gradient g in W, which it may overwrite, and a gradient h in P. It returns about the
#: Hessian's inverse times Aᵀ g + h, and also A times that.
ApproximateSolver = Callable[[Reals, Reals], tuple[Reals, Reals]]


class Covariance:
    """K = B⁻¹, with no features."""

    def __init__(self, base: DiagonalPrecision) -> None:
        self.base, self.size = base, len(base.diagonal)
        #: The number of columns of A.
        self.latent_size = self.size

    def root_times(self, block: Reals) -> Reals:
        """Return A P."""
        return self.base.root_times(block)

    def root_transposed_times(self, block: Reals) -> Reals:
        """Return Aᵀ W."""
        return self.base.root_transposed_times(block)

    def shortest(self, block: Floats, steps: int) -> Floats:
        """Return a P for which A P is the block. With enough ``steps``, it has the least norm."""
        return self.base.root_solve(block)

    @cached_property
    def norm_bound(self) -> float:
        """An upper bound on ‖A‖₂."""
        return float(self.base.diagonal.min() ** -0.5)

    @cached_property
    def constant(self) -> Floats:
        """The shortest column that A turns into all ones."""
        return self.shortest(np.ones((self.size, 1)), _CONSTANT_STEPS)[:, 0]

    def solver(self, curvatures: Reals, scales: Reals, lam: float) -> ApproximateSolver:
        """Return a preconditioner for the Hessians scales[k] Aᵀ diag(curvatures) A + λ I."""
        base, inverse = self.base, self.base.preconditioner(curvatures, scales, lam)

        def solve(image: Reals, latent: Reals) -> tuple[Reals, Reals]:
            step = inverse(base.root_transposed_times(image) + latent)
            return step, base.root_times(step)

        return solve


class CovarianceWithFeatures(Covariance):
    """K = B⁻¹ + G Gᵀ. See `Covariance` for what each method does."""

    def __init__(self, base: DiagonalPrecision, features: Features, tall: TallSkinny) -> None:
        super().__init__(base)
        self._tall = tall
        self._features, self.latent_size = features, self.size + features.width

    def root_times(self, block: Reals) -> Reals:
        out = self.base.root_times(block[: self.size])
        out += self._features.times(block[self.size :])
        return out

    def root_transposed_times(self, block: Reals) -> Reals:
        parts = self.base.root_transposed_times(block), self._features.transposed_times(block)
        return np.concatenate(parts)

    def shortest(self, block: Floats, steps: int) -> Floats:
        """The features' weights Y solve (I + Gᵀ B G) Y = Gᵀ B W, by conjugate gradients."""
        base, G = self.base, self._features
        states = conjugate_gradients(
            lambda Y: Y + G.transposed_times(base.times(G.times(Y))),
            G.transposed_times(base.times(block)),
            self._ridge_inverse(np.ones(block.shape[1]), 1.0),
            inner=column_dots,
        )
        *_, (weights, _, _, _) = islice(states, steps + 1)
        return np.concatenate([base.root_solve(block - G.times(weights)), weights])

    @cached_property
    def norm_bound(self) -> float:
        squares = self._features.column_squares(np.ones(self.size)).sum()
        return float(np.sqrt(1 / self.base.diagonal.min() + squares))

    def solver(self, curvatures: Reals, scales: Reals, lam: float) -> ApproximateSolver:
        """The rows that go with A₀ are eliminated exactly, and leave a ridge regression on G.

        In that, row i counts with its data's curvature and its prior's in series. Only that
        regression is solved approximately, as if those were in proportion to the prior's.
        """
        base, G, size = self.base, self._features, self.size
        inverse = base.preconditioner(curvatures, scales, lam)
        of_data = np.outer(curvatures, scales)
        sample = slice(None, None, 1 + size // _SAMPLED_ROWS)
        of_prior = lam * base.diagonal[sample, None]
        in_series = of_data[sample] * of_prior / (of_data[sample] + of_prior)
        multiples = in_series.sum(axis=0) / base.diagonal[sample].sum()
        ridge_inverse = self._ridge_inverse(multiples.astype(scales.dtype), lam)

        def solve(image: Reals, latent: Reals) -> tuple[Reals, Reals]:
            top = base.root_transposed_times(image)
            top += latent[:size]
            top = inverse(top)
            absorbed = base.root_times(top)
            absorbed *= of_data
            image -= absorbed
            right = G.transposed_times(image)
            right += latent[size:]
            weights = ridge_inverse(right)
            expanded = G.times(weights)
            top -= inverse(base.root_transposed_times(np.multiply(of_data, expanded, out=image)))
            expanded += base.root_times(top)
            return np.concatenate([top, weights]), expanded

        return solve

    def _ridge_inverse(self, multiples: Reals, lam: float) -> Preconditioner:
        """Return, for column k, about the inverse of multiples[k] S + λ I, where S = Gᵀ diag(d) G.

        S has a few very large eigenvalues. Those are treated exactly, and the rest as a diagonal.
        """
        precision, tall = multiples.dtype.type, self._tall
        values, vectors, diagonal = (part.astype(precision) for part in self._spectrum)
        for_rest = 1 / (np.outer(diagonal, multiples) + lam)
        for_vectors = 1 / (np.outer(values, multiples) + lam)

        def apply(block: Reals) -> Reals:
            along = tall.inner(vectors, block)
            rest = tall.add_product(block.copy(), vectors, -along)
            rest *= for_rest
            return tall.add_product(rest, vectors, for_vectors * along - tall.inner(vectors, rest))

        return apply

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats, Floats]:
        """The leading eigenvalues and eigenvectors of S, and its diagonal without them."""
        G, tall, weights = self._features, self._tall, self.base.diagonal[:, None]
        shape = G.width, min(_LEADING_FEATURES, G.width)
        vectors = np.random.default_rng(0).standard_normal(shape)
        for _ in range(_POWER_STEPS):
            vectors = tall.orthonormal(G.transposed_times(weights * G.times(vectors)))
        image = G.times(vectors)
        values, rotation = np.linalg.eigh(tall.inner(image, weights * image))
        values, vectors = values.clip(0), tall.product(vectors, rotation)
        whole = G.column_squares(self.base.diagonal)
        # The subtraction may leave nearly nothing, and the preconditioner must not exaggerate.
        return (
            values,
            vectors,
            np.maximum(whole - vectors**2 @ values, whole.clip(0, values[0] / 10)),
        )
