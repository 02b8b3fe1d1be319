"""Define ``bmglobal.embed`` and ``bmglobal.conform``."""

from typing import Any, Literal

from bmglobal._core.control import RunControl
from bmglobal._core.result import warn_unless_converged
from bmglobal._core.settings import DEFAULT_MAX_ITER, DEFAULT_TOL, Callback, checked_settings
from bmglobal._docstrings import with_shared_text
from bmglobal._reference.options import ReferenceOptions
from bmglobal._semidefinite.fitting import DistanceArguments, fit_distances
from bmglobal._semidefinite.positioning import warn_if_it_fits_poorly
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._validation import keywords


@with_shared_text
def embed(
    distances: Any,
    lam: float | Literal["paper"] | None = None,
    *,
    dim: int | None = None,
    bounds: Any = None,
    anchors: Any = None,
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
    """Place points so that they fit the distances that are known between some of them.

    The first step is a convex problem, which has no local minima. The unknown is X, the matrix of
    the points' inner products. It minimises ½ Σ w (X_ii + X_jj - 2 X_ij - d²)² + λ tr X, with one
    term for each known distance d, over positive semidefinite X whose points have their mean at the
    origin. A duality gap proves that the objective is within ``tol`` of its minimum, unless λ is 0.

    The second step finds ``positions`` in ``dim`` dimensions, with as low a ``stress`` as a local
    search can. The gap says nothing of those, so read the stress. One over 0.1 gets a warning.

    Parameters
    ----------
    {distances_parameter}
    lam : float or "paper", optional
        λ, of any sign. A larger λ draws the points together and lowers the rank, and a negative
        one spreads them out. A negative λ needs the known pairs to connect all of the points. By
        default the fast method chooses it. "paper" is max(d)² √n / 10 for n points, which is the
        default of the other methods.
    dim : int, optional
        The number of dimensions of ``positions``. By default it is that of the ``anchors``, or else
        the fewest that fit as well as more would. If λ is given, there are no ``positions`` unless
        ``dim`` or ``anchors`` is.
    {position_parameters}
    weights : array, DataFrame, sparse matrix or tuple, optional
        The weight w of each pair, laid out as ``distances`` is. By default 1. A weight of 0 means
        that the distance is unknown.
    {distance_method_parameters}
    {solver_parameters}
    {progress_parameters}

    Returns
    -------
    EmbeddingResult
        The ``positions`` and their ``stress``, and the convex solution with its gap.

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
    >>> result = bg.embed(rectangle)
    >>> print(np.abs(result.positions[0]).round(3), result.stress < 1e-6, result.converged)
    [2.  1.5] True True
    """
    settings = checked_settings(
        tol, max_iter, max_time, max_rank, n_threads, random_state, progress, callback
    )
    arguments = DistanceArguments(
        lam, weights, method, options, start, dim, bounds, anchors, refine
    )
    return _fitted(distances, arguments, RunControl(settings))


@with_shared_text
def conform(
    distances: Any,
    lam: float | Literal["paper"] | None = None,
    *,
    dim: int = 3,
    bounds: Any = None,
    anchors: Any = None,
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

    This is `embed` with other defaults: three dimensions, and weights that trust short distances
    most. If the distances come with the names of a protein's atoms, the ``positions`` have the
    natural one of the two mirror images.

    The duality gap covers the convex problem, whose solution is ``coordinates``. It says nothing
    of ``positions``. With ``lam=0`` the result's ``gap`` is only a residual, and proves nothing.

    Parameters
    ----------
    {distances_parameter}
    lam : float or "paper", optional
        λ, the weight of tr X. By default the fast method chooses it. "paper" is -10 √n / Σ d² for
        n points, which is meant for ångströms, and is the default of the other methods. A negative
        λ needs the known pairs to connect all of the points. With a given λ, the local search
        starts from the leading axes alone, as in the paper.
    dim : int, default 3
        The number of dimensions of ``positions``.
    {position_parameters}
    weights : array, DataFrame, sparse matrix or tuple, optional
        The weight w of each pair, laid out as ``distances`` is. By default 1 / d². A weight of 0
        means that the distance is unknown.
    {distance_method_parameters}
    {solver_parameters}
    {progress_parameters}

    Returns
    -------
    EmbeddingResult
        With ``positions`` of shape (n, dim), and their ``stress``.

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
    >>> bg.conform(distances).rmsd(helix) < 0.001
    True
    """
    settings = checked_settings(
        tol, max_iter, max_time, max_rank, n_threads, random_state, progress, callback
    )
    arguments = DistanceArguments(
        lam, weights, method, options, start, dim, bounds, anchors, refine, molecule=True
    )
    return _fitted(distances, arguments, RunControl(settings))


def _fitted(distances: Any, arguments: DistanceArguments, control: RunControl) -> EmbeddingResult:
    result, _ = fit_distances(distances, arguments, control)
    warn_unless_converged(result)
    warn_if_it_fits_poorly(result, arguments.lam is not None, control)
    return result
