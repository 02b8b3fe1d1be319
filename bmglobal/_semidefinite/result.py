"""Define the result of `embed`, `conform` and `solve_qsdp`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bmglobal._core.history import Status
from bmglobal._core.result import Result
from bmglobal._docstrings import with_shared_text
from bmglobal._errors import InputError
from bmglobal._semidefinite.positions.axes import aligned
from bmglobal._types import Floats
from bmglobal._validation import ids


@with_shared_text
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EmbeddingResult(Result):
    """`embed`, `conform` and `solve_qsdp` return these points, and how near optimal they are.

    The solution of the convex problem is X = ``coordinates @ coordinates.T``. A result can be
    pickled, or stored with `save`. `write_points` writes the points for other programs.

    Attributes
    ----------
    coordinates : ndarray of shape (n, rank)
        A row for each point. The columns are the principal axes, the longest first.
    eigenvalues : ndarray of shape (rank,)
        The positive eigenvalues of X, largest first. Each is the sum of squares along one axis.
    positions : ndarray of shape (n, dim), or None
        The points in ``dim`` dimensions, moved to fit the distances. The gap does not
        cover them. They are None from `solve_qsdp`, and from `embed` with a λ but no ``dim``.
    stress : float or None
        √(Σ w e² / Σ w d²), where e is how far a distance between ``positions`` lies from the given
        one, d, or outside its bounds. Without positions, it is that of ``coordinates``. It is None
        from `solve_qsdp`.
    max_error : float or None
        The largest e, in the units of the distances.
    labels : tuple or None
        The label of each point, if the data came from a DataFrame or a file with labels.
    rank : int
        The rank of X, which is the number of dimensions that the points span.
    shape : tuple of int
        The shape (n, n) of X.
    lam : float or None
        λ, the weight of tr X. It is None from `solve_qsdp`.
    observed : int
        The number of known pairs, or from `solve_qsdp` the length of b.
    gap : float
        The relative duality gap. The optimum is at least ``objective - gap * abs(objective)``.
        With λ < 0 it is infinite until the run nears the optimum. With λ = 0, and from
        `solve_qsdp`, it is only a residual of the conditions for an optimum, and bounds nothing.
    eta_opt : float
        The paper's η_opt: how far one projected gradient step moves X, relative to the sizes of X
        and the gradient. It is 0 at the optimum, but a small value proves little.
    eta_prim : float
        The paper's η_prim: the sum of X's entries, relative to the size of X. It is 0 if X is
        centered.
    {run_attributes}

    Examples
    --------
    >>> import bmglobal as bg
    >>> result = bg.embed([3, 4, 5], lam=1e-3)
    >>> result.coordinates.shape, result.observed, result.converged
    ((3, 2), 3, True)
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
    # Format versions up to 4 have none of these.
    stress: float | None = None
    max_error: float | None = None
    _worst_pair: str = ""  # the one with the largest error, in the user's ids
    _axes: str = "xyz"  # the names of the positions' axes, if they are not x1, x2 and so on

    _KIND = "embedding"
    _ADVICE = Result._ADVICE | {
        Status.STALLED: "it stalled. Unless options.stall was set, it is near the limit of "
        "float64: raise tol, or take lam farther from 0.",
        Status.MAX_RANK: "the optimum needs a higher rank. Raise max_rank or lam, or with "
        "method='reference' set grow_rank.",
    }

    def __post_init__(self) -> None:
        n = len(self.coordinates)
        if (
            self.coordinates.shape[1:] != self.eigenvalues.shape
            or (self.positions is not None and self.positions.shape[:-1] != (n,))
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
        """Measure the root-mean-square deviation (RMSD) of the points from their true places.

        The points are first moved, rotated and if need be mirrored to match ``truth`` as well as
        they can, since distances cannot tell such copies apart. They are not scaled.

        Parameters
        ----------
        truth : array of shape (n, k)
            The true points, in the same order. They are compared with the first k columns of
            ``positions``, or of ``coordinates`` if there are no positions.

        Returns
        -------
        float
            The RMSD, in the units of the distances.

        Examples
        --------
        >>> import bmglobal as bg
        >>> bg.embed([3, 4, 5], lam=1e-3).rmsd([[0, 0], [3, 0], [0, 4]]) < 0.01
        True
        """
        truth = self._checked(truth)
        return float(np.sqrt(((aligned(self._points, truth) - truth) ** 2).sum(axis=1).mean()))

    def __repr__(self) -> str:
        lam = "" if self.lam is None else f"lam={self.lam:g}, "
        stress = "" if self.stress is None else f"stress={self.stress:.3g}, "
        return (
            f"EmbeddingResult(points={len(self.coordinates)}, {lam}rank={self.rank}, "
            f"{stress}objective={self.objective:.10g}, gap={self.gap:.1e}, status='{self.status}')"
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

    @property
    def _points(self) -> Floats:
        """Return the points that the stress describes."""
        return self.coordinates if self.positions is None else self.positions
