"""The choice of a method for a problem."""

from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.solver.bm_global import BmGlobal
from bmglobal._completion.solver.interface import CompletionSolver, WarmStart
from bmglobal._core.control import RunControl


def solver_for(
    problem: CompletionProblem, start: WarmStart, control: RunControl
) -> CompletionSolver:
    """Return the method that suits the problem, ready to run. BM-Global suits every problem."""
    return BmGlobal(problem, start, control)
