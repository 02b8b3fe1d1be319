"""The lift: steps on X itself, which lower and raise the rank."""

import numpy as np

from bmglobal._semidefinite.objective import Point
from bmglobal._types import Floats

_PATIENCE = 3  # axes in a row that may refuse to go, before the longer ones are left in peace
_FLATTEST = 1e-20  # a curvature under this share of the slope is taken as this: it may be 0


def rescaled(X: Point) -> Point:
    """The best multiple of X."""
    problem = X.problem
    measured = X.residual + problem.targets
    pull = (problem.weights * measured) @ problem.targets - X.cost
    if not pull > 0:
        return problem.at(X.W[:, :0])
    curvature = problem.squares(measured)
    return problem.at(X.W * np.sqrt(pull / curvature)) if curvature > 0 else X


def lowered(X: Point, negligible: float = 0.0) -> Point:
    """X without each short axis whose removal lowers the objective, and with a fresh residual.

    An eigenvalue under a ``negligible`` share of the largest goes in any case.
    """
    problem, (U, s) = X.problem, X.axes
    W, y, kept, refusals = U * np.sqrt(s), X.y, np.ones(len(s), bool), 0
    for axis in reversed(range(len(s))):
        column = W[:, axis : axis + 1]
        measured = problem.measure(column, column)
        gains = problem.squares(measured) / 2 <= y @ measured + problem.cost(column)
        if gains or s[axis] < negligible * s[0]:
            kept[axis], y, refusals = False, y - problem.weights * measured, 0
        elif (refusals := refusals + 1) == _PATIENCE:
            break
    return problem.on_axes(U[:, kept], s[kept])


def raised(X: Point, values: Floats, vectors: Floats) -> Point:
    """X plus the best multiple of -Σ value v vᵀ, over Ritz pairs of S with negative values."""
    problem, shares = X.problem, values / values.min()
    V = vectors * np.sqrt(shares)
    measured, slope = problem.measure(V, V), -float(values @ shares)
    length = slope / max(problem.squares(measured), _FLATTEST * slope / (1 + X.trace))
    return problem.at(np.hstack([X.W, V * np.sqrt(length)]), X.residual + length * measured)
