"""The search for a model: find the first one's λ, try a few moves, and keep those that pay."""

from collections.abc import Callable
from dataclasses import replace

from bmglobal._completion.prepare.arguments import CompletionRequest, Specification
from bmglobal._completion.prepare.checkpoint import Checkpoint
from bmglobal._completion.selection.candidates import Candidates, huber_delta
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.lambdas import LambdaSearch, first_lambda, transferred_lambda
from bmglobal._completion.selection.structure import DataStructure
from bmglobal._completion.selection.trials import Trial, Trials
from bmglobal._core.control import RunControl


class ModelSearch:
    """It takes at most half of ``max_time``. ``show`` gets every trial.

    ``found`` is the search for the best model's λ. It is None while there has been no trial.
    """

    def __init__(
        self,
        request: CompletionRequest,
        control: RunControl,
        checkpoint: Checkpoint,
        show: Callable[[Trial], None],
    ) -> None:
        self.structure = DataStructure.of(request)
        self._candidates = Candidates(request, self.structure)
        self.first = self._candidates.first()
        self.trials = Trials(request, self.structure, self.first, control, checkpoint)
        self.found: LambdaSearch | None = None
        self._request, self._show, self._seed = request, show, control.settings.seed
        self._deadline = self.trials.control.deadline

    def run(self) -> None:
        if not self.trials.masks:
            return
        problem = self.trials.problem(self.first)
        self.found = found = self._search_from(problem.fit(first_lambda(problem, self._seed), None))
        found.run(self._deadline, SELECTION.patience)
        tried, most_moves = {self.first}, max(1, SELECTION.moves_work // self.trials.work)
        for move in self._candidates.moves():
            old = self.found.best.problem.specification
            new = self._candidates.allowed(old, move(old))
            if new not in tried and len(tried) <= most_moves and not self._deadline.passed():
                tried.add(new)
                self._try_move(self.found, new)
        for _ in range(SELECTION.delta_rounds if "delta" in self._request.open_choices else 0):
            if not self._lower_delta(self.found.best):
                break
        if self.found is not found and not self.found.has_flattened:
            self.found.run(self._deadline, patience=1)

    def _try_move(self, found: LambdaSearch, specification: Specification) -> None:
        best, problem = found.best, self.trials.problem(specification)
        search = self._search_from(problem.fit(transferred_lambda(best, problem), best))
        # Where the loss has flattened out without rising again, λ hardly matters to a move either.
        margin = 1.0 if found.has_flattened else SELECTION.promising
        is_promising = search.best.loss <= margin * search.best.losses_of(best).mean()
        if is_promising and self.trials.work < SELECTION.large_work:
            search.run(self._deadline, patience=1)
        if search.best.is_clearly_under(best, SELECTION.move_evidence):
            self.found = search

    def _lower_delta(self, best: Trial) -> bool:
        """Huber's δ begins at the spread of the values, and comes down to that of the errors."""
        specification, data = best.problem.specification, best.problem.data
        assert specification.delta is not None
        delta = data.prepared.preprocessing.unit * huber_delta(best.x - data.values, data.weights)
        delta = max(delta, SELECTION.least_delta_share * specification.delta)
        if delta > SELECTION.most_delta_share * specification.delta or self._deadline.passed():
            return False
        problem = self.trials.problem(replace(specification, delta=delta))
        lam = best.lam * (delta / specification.delta) ** 0.5
        search = self._search_from(problem.fit(lam, best))
        search.run(self._deadline, SELECTION.patience)
        if search.best.loss <= search.best.losses_of(best).mean():
            self.found = search
        return self.found is search

    def _search_from(self, first: Trial) -> LambdaSearch:
        return LambdaSearch(first, self.trials.work, self._show)
