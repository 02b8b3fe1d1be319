"""The dense solver, with BM-Global to go on from its answer in the rare case that it gives up.

That happens on data with almost no noise, where steps on the factors converge faster.
"""

from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.solver.bm_global import BmGlobal
from bmglobal._completion.solver.dense.solver import DenseSolver
from bmglobal._completion.solver.interface import CompletionSolver, WarmStart
from bmglobal._core.control import RunControl
from bmglobal._core.deadline import Deadline
from bmglobal._core.solver import GapBounds, Report


class DenseFirst(CompletionSolver):
    def __init__(self, problem: CompletionProblem, start: WarmStart, control: RunControl) -> None:
        super().__init__(problem, start, control)
        self._dense = DenseSolver(problem, start, control)
        self._active: CompletionSolver = self._dense

    def iterate(self) -> None:
        self._dense.iterate()
        if self._dense.has_given_up:
            self._active = BmGlobal(self.problem, self._dense.current(), self.control)
            self._active.iterate()

    def current(self) -> WarmStart:
        return self._active.current()

    def report(self) -> Report:
        return self._active.report()

    def gap_bounds(self, rounds: int, deadline: Deadline) -> GapBounds:
        return self._active.gap_bounds(rounds, deadline)
