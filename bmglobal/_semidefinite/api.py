"""``bmglobal.embed`` and ``bmglobal.conform``."""

from typing import Any

from bmglobal._core.control import RunControl
from bmglobal._core.result import warn_unless_converged
from bmglobal._core.settings import DEFAULT_MAX_ITER, DEFAULT_TOL, Callback, checked_settings
from bmglobal._input import keywords
from bmglobal._reference.options import ReferenceOptions
from bmglobal._semidefinite.fitting import DistanceArguments, fit_distances
from bmglobal._semidefinite.result import EmbeddingResult


def embed(
    distances: Any,
    lam: float | None = None,
    *,
    weights: Any = None,
    method: str = "fast",
    options: ReferenceOptions | None = None,
    start: Any = None,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = DEFAULT_MAX_ITER,
    max_time: float | None = None,
    max_rank: int | None = None,
    n_threads: int | None = None,
    random_state: keywords.Seed = 0,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> EmbeddingResult:
    """Place points so that they fit some of their distances, in as few dimensions as λ asks for.

    It minimises ½ Σ w (X_ii + X_jj - 2 X_ij - d²)² + λ tr X over centered X ⪰ 0, with a term for
    each known pair, and ends when a duality gap proves the optimum.

    Parameters
    ----------
    distances
        Plain, not squared, distances: a square array or DataFrame with NaN for unknown; a ``pdist``
        vector; a SciPy sparse matrix (each stored entry is known, zeros too); a tuple
        ``(i, j, d)`` with 0-based positions; or what `read_distances` returns. A pair counts once.
    lam : float, optional
        A larger λ draws the points together and lowers the rank; one under 0 spreads them out.
        By default, max(d)² √n / 10.
    weights : optional
        Laid out as the distances are. By default 1. A weight of 0 means unknown.
    method : {"fast", "reference", "apg"}
        "reference" takes the same steps as the authors' MATLAB release. "apg" is the paper's
        baseline, accelerated proximal gradient: it is slow, and alone holds n × n arrays.
    options : ReferenceOptions, optional
        Settings of ``method="reference"``.
    start : EmbeddingResult or array of shape (n, k), optional
        A warm start: an earlier result, or coordinates.
    tol, max_iter, max_time, max_rank, n_threads, random_state, progress, callback
        As for `complete`.

    Returns
    -------
    EmbeddingResult

    Raises
    ------
    InputError
        For bad input, and for λ < 0 on a graph that falls into pieces.

    Warns
    -----
    ConvergenceWarning
        If the run ends with ``gap > tol``.

    Examples
    --------
    >>> import numpy as np
    >>> import bmglobal as bg
    >>> rectangle = np.array([3, 5, 4, 4, 5, 3])
    >>> result = bg.embed(rectangle, lam=1e-3)
    >>> result.rank, result.converged
    (2, True)
    >>> print(result.coordinates[0].round(2))
    [2.  1.5]
    """
    settings = checked_settings(
        tol, max_iter, max_time, max_rank, n_threads, random_state, progress, callback
    )
    arguments = DistanceArguments(lam, weights, method, options, start)
    result = fit_distances(distances, arguments, RunControl(settings))
    warn_unless_converged(result)
    return result


def conform(
    distances: Any,
    lam: float | None = None,
    *,
    refine: bool = True,
    weights: Any = None,
    method: str = "fast",
    options: ReferenceOptions | None = None,
    start: Any = None,
    tol: float = DEFAULT_TOL,
    max_iter: int | None = DEFAULT_MAX_ITER,
    max_time: float | None = None,
    max_rank: int | None = None,
    n_threads: int | None = None,
    random_state: keywords.Seed = 0,
    progress: bool | None = None,
    callback: Callback | None = None,
) -> EmbeddingResult:
    """Find a molecule's shape, or any shape in three dimensions, from short, noisy distances.

    This is `embed` with w = 1 / d² and λ = -10 √n / Σ d², which unfolds the points. The result also
    has ``positions``, of shape (n, 3).

    Parameters
    ----------
    distances
        As for `embed`. The default λ is meant for ångströms.
    lam, weights : optional
        In place of those defaults.
    refine : bool
        Whether ``positions`` goes on from the three leading axes to a local minimum of
        Σ w (‖x_i - x_j‖ - d)². The certificate is for ``coordinates``, not for that.
    method, options, start
        As for `embed`.
    tol, max_iter, max_time, max_rank, n_threads, random_state, progress, callback
        As for `complete`.

    Returns
    -------
    EmbeddingResult

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.spatial.distance import pdist
    >>> import bmglobal as bg
    >>> turns = np.linspace(0, 12, 40)
    >>> helix = np.column_stack([2.3 * np.cos(turns), 2.3 * np.sin(turns), turns])
    >>> distances = pdist(helix)
    >>> distances[distances > 6] = np.nan
    >>> bg.conform(distances).rmsd(helix) < 0.1
    True
    """
    settings = checked_settings(
        tol, max_iter, max_time, max_rank, n_threads, random_state, progress, callback
    )
    refine = keywords.switch(refine, "refine")
    arguments = DistanceArguments(
        lam, weights, method, options, start, molecule=True, refine=refine
    )
    result = fit_distances(distances, arguments, RunControl(settings))
    warn_unless_converged(result)
    return result
