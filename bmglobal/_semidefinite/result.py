"""The result of `embed`, `conform` and `solve_qsdp`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bmglobal._core.history import Status
from bmglobal._core.result import Result
from bmglobal._errors import InputError
from bmglobal._input import ids
from bmglobal._types import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EmbeddingResult(Result):
    """A matrix X = coordinates coordinatesᵀ, and the proof of how good it is.

    Attributes
    ----------
    coordinates : ndarray of shape (n, rank)
        A row for each point, on principal axes, the longest first.
    eigenvalues : ndarray
        Those of X that are positive, falling.
    positions : ndarray of shape (n, 3), or None
        From `conform`: the points in three dimensions.
    labels : tuple or None
        The label of each point, for data from a DataFrame or a file that has them.
    rank : int
    lam : float or None
        None from `solve_qsdp`.
    objective : float
    gap : float
        The relative duality gap: the optimum is at least ``objective - gap * abs(objective)``.
        For ``lam=0`` and for `solve_qsdp` it is a residual, and no bound.
    eta_opt, eta_prim : float
        The paper's relative residuals of optimality and of centering.
    tol : float
    converged : bool
        Whether ``gap <= tol``.
    status : Status
    history : tuple of Record
    seconds : float
    shape : tuple of int
        Of X.
    observed : int
        The number of pairs, or the length of b.
    """

    __module__ = "bmglobal"

    coordinates: Floats
    eigenvalues: Floats
    positions: Floats | None
    labels: ids.Labels | None
    lam: float | None
    observed: int
    eta_opt: float
    eta_prim: float
    _atoms: tuple[tuple[Any, ...], ...] | None = None  # the fields of an Atom, for each point

    _KIND = "embedding"
    _ADVICE = Result._ADVICE | {
        Status.STALLED: "it stalled. Unless a stall rule was asked for, it is near the limit of "
        "float64: raise tol, or take lam farther from 0.",
        Status.MAX_RANK: "the optimum needs a higher rank. Raise max_rank or lam, or with "
        "method='reference' set grow_rank.",
    }

    def __post_init__(self) -> None:
        n = len(self.coordinates)
        if (
            self.coordinates.shape[1:] != self.eigenvalues.shape
            or (self.positions is not None and self.positions.shape != (n, 3))
            or any(len(names) != n for names in (self.labels, self._atoms) if names is not None)
        ):
            raise ValueError("the coordinates and the labels do not fit together")

    @property
    def rank(self) -> int:
        return len(self.eigenvalues)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.coordinates), len(self.coordinates)

    def rmsd(self, truth: Any) -> float:
        """The root mean square distance from the points ``truth``, after the best rigid motion.

        It compares ``positions``, or else as many leading ``coordinates`` as ``truth`` has columns.
        A mirror image counts as a match: distances cannot tell the two apart.
        """
        truth = self._checked(truth)
        return float(np.sqrt(((self._aligned(truth) - truth) ** 2).sum(axis=1).mean()))

    def __repr__(self) -> str:
        lam = "" if self.lam is None else f"lam={self.lam:g}, "
        return (
            f"EmbeddingResult(points={len(self.coordinates)}, {lam}rank={self.rank}, "
            f"objective={self.objective:.10g}, gap={self.gap:.1e}, status='{self.status}')"
        )

    def _checked(self, truth: Any) -> Floats:
        n = len(self.coordinates)
        try:
            points = np.asarray(truth, np.float64)
        except (TypeError, ValueError):
            points = np.zeros(0)
        if not (
            points.ndim == 2 and len(points) == n and points.size and np.isfinite(points).all()
        ):
            raise InputError(f"truth must be a finite array with a row for each of the {n} points.")
        return points

    def _aligned(self, truth: Floats) -> Floats:
        """The points, turned, mirrored and moved to lie nearest to ``truth``."""
        points = (self.coordinates if self.positions is None else self.positions)[
            :, : truth.shape[1]
        ]
        points = np.pad(points, [(0, 0), (0, truth.shape[1] - points.shape[1])])
        points, middle = points - points.mean(axis=0), truth.mean(axis=0)
        left, _, right = np.linalg.svd(points.T @ (truth - middle))
        return np.asarray(points @ left @ right + middle)
