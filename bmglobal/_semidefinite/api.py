"""``bmglobal.embed`` and ``bmglobal.conform``."""

from typing import Any

from bmglobal._core.control import RunControl
from bmglobal._core.result import warn_unless_converged
from bmglobal._core.settings import DEFAULT_MAX_ITER, DEFAULT_TOL, Callback, checked_settings
from bmglobal._docstrings import with_shared_text
from bmglobal._input import keywords
from bmglobal._reference.options import ReferenceOptions
from bmglobal._semidefinite.fitting import DistanceArguments, fit_distances
from bmglobal._semidefinite.result import EmbeddingResult


@with_shared_text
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
    """Place points so that they fit the distances that are known between some of them.

    The unknown is X, the matrix of the points' inner products. It minimises
    ½ Σ w (X_ii + X_jj - 2 X_ij - d²)² + λ tr X, with a term for each known distance d, over
    positive semidefinite X whose points have their mean at the origin. The rank of X is the number
    of dimensions, and is found on the way.

    The run ends when a duality gap proves that the objective is within ``tol`` of its minimum.
    With ``lam=0`` there is no such proof, and the result's ``gap`` is only a residual.

    Parameters
    ----------
    {distances_parameter}
    lam : float, optional
        λ, of any sign. A larger λ draws the points together and lowers the rank, and a negative
        one spreads them out. A negative λ needs the known pairs to connect all of the points. By
        default it is max(d)² √n / 10, for n points.
    weights : array, DataFrame, sparse matrix or tuple, optional
        The weight w of each pair, laid out as ``distances`` is. By default 1. A weight of 0 means
        that the distance is unknown.
    {distance_method_parameters}
    {solver_parameters}
    {progress_parameters}

    Returns
    -------
    EmbeddingResult
        The points, as ``coordinates``, with the gap and the history of the run.

    {solver_errors}

    See Also
    --------
    conform : The same problem, set up for a shape in three dimensions.
    KernelEmbedding : The same problem as a scikit-learn estimator.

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


@with_shared_text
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

    It solves the problem of `embed` with other defaults: weights that trust short distances most,
    and a negative λ, which pushes the points apart so that the shape does not fold up on itself.
    It then reduces the solution to ``positions`` in three dimensions.

    The duality gap covers the convex problem, whose solution is ``coordinates``. It says nothing
    of ``positions``. With ``lam=0`` the result's ``gap`` is only a residual, and proves nothing.

    Parameters
    ----------
    {distances_parameter}
    lam : float, optional
        λ, the weight of tr X. By default it is -10 √n / Σ d² for n points, which is meant for
        distances in ångströms. A negative λ needs the known pairs to connect all of the points.
    refine : bool, default True
        Whether to move ``positions`` from the three leading axes of ``coordinates`` to a nearby
        local minimum of Σ w (‖x_i - x_j‖ - d)².
    weights : array, DataFrame, sparse matrix or tuple, optional
        The weight w of each pair, laid out as ``distances`` is. By default 1 / d². A weight of 0
        means that the distance is unknown.
    {distance_method_parameters}
    {solver_parameters}
    {progress_parameters}

    Returns
    -------
    EmbeddingResult
        With ``positions`` of shape (n, 3). They may be the mirror image of the true shape, which
        has the same distances.

    {solver_errors}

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
