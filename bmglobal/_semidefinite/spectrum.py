"""The lowest eigenvalues of the gradient S, which serve the lifting step and the certificate."""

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
    """A point, and Ritz pairs of its S outside the span of X.

    Their vectors are the trial directions.
    """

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
        """The search for ``width`` directions starts from a ``guess`` at them."""
        pairs = RitzPairs.of(X.S, X.eigenpairs[0], guess, width, rng)
        return cls(X, pairs.filtered(effort * HEURISTICS.filter_degree, deadline.at, effort))

    @property
    def least_trial_value(self) -> float:
        """If it is negative, X lacks a component."""
        return float(self.ritz_pairs.values.min(initial=np.inf))

    @cached_property
    def least_eigenvalue_estimate(self) -> float:
        """The least Ritz value on X and the trial directions together. It errs high."""
        return float(np.linalg.eigvalsh(self._basis.T @ self._image)[0])

    @cached_property
    def stationarity_errors(self) -> Floats:
        """‖S u‖ for each eigenvector u of X. A BM phase drives them to 0."""
        image = self._image[:, : len(self.X.eigenpairs[1])]
        return np.sqrt(column_dots(image, image))

    @property
    def stationarity_error(self) -> float:
        """The largest of them.

        A Ritz value that is smaller than this in size may be an artefact.
        """
        return float(self.stationarity_errors.max(initial=0))

    @property
    def _basis(self) -> Floats:
        return np.hstack([self.X.eigenpairs[0], self.ritz_pairs.vectors])

    @cached_property
    def _image(self) -> Floats:
        return self.X.S.times(self._basis)
