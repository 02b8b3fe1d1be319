"""The choice of a method for a problem. ``python -m bench.dense`` times both on a grid of them.

A step of the dense solver costs about the number of cells times the short side, whatever the rank.
It is worth more where sweeps on the factors converge slowly: under a smooth prior, and under losses
other than the squared one.
"""

import math

from bmglobal._completion.model.custom_loss import CustomLoss
from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.solver.bm_global import BmGlobal
from bmglobal._completion.solver.dense.tables import Layout, coupling_rank
from bmglobal._completion.solver.dense_first import DenseFirst
from bmglobal._completion.solver.interface import CompletionSolver, WarmStart
from bmglobal._core.control import RunControl
from bmglobal._core.settings import Settings

# Each pair is the longest short side, and the least fraction of observed cells.
_PLAIN, _OTHER_LOSS, _SMOOTH = (50, 0.2), (100, 0.2), (150, 0.05)
_FEW_CELLS, _MOST_CELLS = 1000, 500_000  # A table with few cells needs only a tenth observed.
# Features, and a second smooth axis, give each series a square matrix, and all of them a joint one.
_MOST_NUMBERS, _MOST_SHARED_UNKNOWNS = 2e7, 500
_FEW_ENTRIES = 400  # With these, X can nearly fit them all, so BM-Global is worth avoiding.
_LEAST_LAMBDA = 1e-10  # Under this the residual is lost in rounding, which BM-Global copes with.


def solver_for(
    problem: CompletionProblem, start: WarmStart, control: RunControl
) -> CompletionSolver:
    """Return the method that suits the problem, ready to run. BM-Global suits every problem."""
    is_dense = problem.lam > _LEAST_LAMBDA and suits_dense_solver(problem, control.settings)
    return (DenseFirst if is_dense else BmGlobal)(problem, start, control)


def suits_dense_solver(problem: CompletionProblem, settings: Settings, stack: bool = False) -> bool:
    """A ``stack`` of problems shares its overhead and its threads, but must have banded priors."""
    entries, side, cells = (
        problem.entries,
        min(problem.entries.shape),
        math.prod(problem.entries.shape),
    )
    if entries.as_list() is None or isinstance(problem.loss, CustomLoss):
        return False
    if settings.rank_limit(side) < side or cells > _MOST_CELLS or side > _SMOOTH[0]:
        return False
    layout = Layout(problem)
    if not layout.is_banded:
        shared = (coupling_rank(layout.series) + 1) * layout.times.latent_size
        numbers = cells * layout.times.size
        most_shared = _MOST_SHARED_UNKNOWNS * (2 if entries.count <= _FEW_ENTRIES else 1)
        if stack or shared > most_shared or numbers > _MOST_NUMBERS:
            return False
        return layout.times.size <= _OTHER_LOSS[0] and entries.density >= _SMOOTH[1]
    longest, least_density = _PLAIN if problem.loss.is_quadratic and not stack else _OTHER_LOSS
    if len(layout.times.base.bands) > 1:
        longest, least_density = _SMOOTH
    return side <= longest and entries.density >= (0.1 if cells <= _FEW_CELLS else least_density)
