"""Find the lowest eigenpairs of the gradient S, for the lifting step and the certificate.

This is the approximate eigendecomposition of section 3.1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bmglobal._core.deadline import Deadline
from bmglobal._linalg.blocks import column_dots
from bmglobal._linalg.lowest import RitzPairs
from bmglobal._semidefinite.heuristics import HEURISTICS
from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._types import Floats


@dataclass(frozen=True)
class GradientSpectrum:
    """The trial directions at X are the Ritz vectors of its S, outside the span of X."""

    X: PsdPoint
    ritz_pairs: RitzPairs

    @classmethod
    def at(
        cls,
        X: PsdPoint,
        guess: Floats,
        rng: np.random.Generator,
        deadline: Deadline,
        width: int = HEURISTICS.trial_width,
        effort: int = 1,
    ) -> Self:
        """Search for ``width`` directions, starting from a ``guess`` at them."""
        pairs = RitzPairs.of(X.S, X.eigenpairs[0], guess, width, rng)
        return cls(X, pairs.filtered(effort * HEURISTICS.filter_degree, deadline.at, effort))

    @property
    def least_trial_value(self) -> float:
        """Return the least Ritz value. If it is negative, X lacks a component."""
        return float(self.ritz_pairs.values.min(initial=np.inf))

    @cached_property
    def least_eigenvalue_estimate(self) -> float:
        """Return the least Ritz value on X and the trial directions together, which errs high."""
        return float(np.linalg.eigvalsh(self._basis.T @ self._image)[0])

    @cached_property
    def stationarity_errors(self) -> Floats:
        """Return ‖S u‖ for each eigenvector u of X. A BM phase drives these to 0."""
        image = self._image[:, : len(self.X.eigenpairs[1])]
        return np.sqrt(column_dots(image, image))

    @property
    def stationarity_error(self) -> float:
        """Return the largest ‖S u‖. A Ritz value that is smaller in size may be an artefact."""
        return float(self.stationarity_errors.max(initial=0))

    @property
    def _basis(self) -> Floats:
        return np.hstack([self.X.eigenpairs[0], self.ritz_pairs.vectors])

    @cached_property
    def _image(self) -> Floats:
        return self.X.S.times(self._basis)
