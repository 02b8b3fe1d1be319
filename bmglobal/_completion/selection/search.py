"""The search for a model: try a likely one and a few moves from it, and keep those that pay.

Each model needs a search of its own. A table that the dense solver suits takes the `WholeRange` of
λ. Other data takes a `RankPath`, on which moves are judged at its first low rank, or if its priors
are given or smooth, a `LambdaSearch`. The best convex model is then tried under Huber's loss and
relaxed, and last against a learned covariance, as far as each may be.

Long series first get a `SpectrumSearch`. Large data with a cycle, or with long smooth series, then
skips the low-rank models, and is compared at most with a learned covariance.
"""

from collections.abc import Callable
from dataclasses import replace

from bmglobal._completion.checkpoint.file import Checkpoint
from bmglobal._completion.model.specification import Specification
from bmglobal._completion.prepare.validated import ValidatedData
from bmglobal._completion.selection import outliers
from bmglobal._completion.selection.baselines import without_useless_offsets
from bmglobal._completion.selection.candidates import Candidates
from bmglobal._completion.selection.covariance import CovariancePath
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.lambdas import (
    LambdaSearch,
    first_lambda,
    is_smooth,
    transferred_lambda,
    zero_lambda,
)
from bmglobal._completion.selection.rank_path import RankPath
from bmglobal._completion.selection.relaxation import may_gain_by_relaxing
from bmglobal._completion.selection.series.search import SpectrumSearch
from bmglobal._completion.selection.structure import DataStructure
from bmglobal._completion.selection.trial_models import Trials
from bmglobal._completion.selection.trials import Trial, TrialModel
from bmglobal._completion.selection.whole_range import WholeRange
from bmglobal._core.control import RunControl
from bmglobal._linalg.sparse import ROWS

Search = LambdaSearch | RankPath | CovariancePath | SpectrumSearch


class ModelSearch:
    """The search takes at most half of ``max_time``, and passes every trial to ``show``.

    ``found`` is the search for the best model's λ. It is None while there has been no trial.
    """

    def __init__(
        self,
        data: ValidatedData,
        control: RunControl,
        checkpoint: Checkpoint,
        show: Callable[[Trial], None],
    ) -> None:
        self.structure = DataStructure.of(data)
        self._candidates = Candidates(data, self.structure)
        self.first = self._candidates.first()
        self.trials = Trials(data, self.structure, self.first, control, checkpoint)
        self._is_table = self.structure.is_table or bool(self.structure.ordered)
        self.found: Search | None = None
        self._on_other_scales: list[Trial] = []  # the losers of the moves between two scales
        self._data, self._show, self._checkpoint = data, show, checkpoint
        self._settings, self._deadline = control.settings, self.trials.control.deadline

    def run(self) -> None:
        if not self.trials.masks:
            return
        spectrum = self._search_spectra()
        try:
            if tries_all := spectrum is None or self._may_lose_to_low_rank(spectrum):
                self._search_low_rank()
            if tries_all or min(self._data.observed.shape) < SELECTION.few_series:
                self._try_covariances()
        finally:  # Ctrl-C must not leave a search that has just begun in place of a better one.
            if spectrum and not self._beats_spectrum(self._search.best, spectrum):
                self.found = spectrum
        if isinstance(self.found, SpectrumSearch):
            self.found.finish()
        elif isinstance(self.found, LambdaSearch) and self._deadline.passed():
            self._fall_back_on_offsets(self.found.best)

    def _search_spectra(self) -> SpectrumSearch | None:
        """A spectrum gives the full rank, so it is not tried under a rank limit."""
        series, scales = self.structure.series, self._candidates.spectrum_scales()
        if series is None or not scales or self._settings.max_rank:
            return None

        def model(period: float, scale: str) -> TrialModel:
            return self.trials.model(self._candidates.with_spectrum(period, scale))

        self.found = search = SpectrumSearch(series, model, scales, self._show)
        search.run(may_drop_cycles="priors" in self._data.open_choices)
        return search

    def _may_lose_to_low_rank(self, spectrum: SpectrumSearch) -> bool:
        series = self.structure.series
        if series is None or "priors" not in self._data.open_choices or self._deadline.passed():
            return False
        is_long = series.times_per_series >= SELECTION.many_times_per_series
        is_cyclic = spectrum.has_cycle and series.times_per_series >= 1
        is_plainly_series = is_cyclic or (self.structure.is_smooth and is_long)
        return not is_plainly_series or self._data.observed.count < SELECTION.many_readings

    def _beats_spectrum(self, other: Trial, spectrum: SpectrumSearch) -> bool:
        """Long holes make the errors vary by chance, so even a large gain needs some proof.

        It needs more against a cycle, which no other model can carry into a blackout.
        """
        gain, own = other.gain_over(spectrum.best), spectrum.best
        evidence = SELECTION.move_evidence if spectrum.has_cycle else SELECTION.spectrum_evidence
        needed = evidence * gain.standard_error + self._handicap(other) - self._handicap(own)
        return gain.mean > needed

    def _search_low_rank(self) -> None:
        if "ridge" in self._data.open_choices and self._may_lack_offsets():
            # On a table, a later move can bring the offsets back, so no proof is needed.
            evidence = 0.0 if self._is_table else SELECTION.clear_rise
            self.first = without_useless_offsets(self.first, self.trials, evidence)
        model = self.trials.model(self.first)
        self._is_large = model.work >= SELECTION.large_work and not model.is_cheap
        self.found = first = self._begin(model, None)
        if isinstance(first, LambdaSearch) or not self._is_large:
            first.run(self._deadline)
        self._try_moves(SELECTION.cheap_moves_work if model.is_cheap else SELECTION.moves_work)
        if self.found is not first or isinstance(first, RankPath):
            self._finish(self._search)
        if "delta" in self._data.open_choices or self._try_huber(first.best):
            self._lower_delta()
        if isinstance(self.found, LambdaSearch):
            self._try_relaxed(self.found.best)

    @property
    def was_short_of_time(self) -> bool:
        if self.found is None or self._settings.max_time is None:
            return False
        is_unfinished = isinstance(self.found, RankPath) and not self.found.is_finished
        return is_unfinished or self._deadline.passed()

    @property
    def _search(self) -> Search:
        assert self.found is not None
        return self.found

    def _may_lack_offsets(self) -> bool:
        """Say whether to check, before any fit, that offsets predict better than the mean.

        Ordered series always need their own levels. With standardised columns, a later move
        tries the model without offsets.
        """
        return not (self._is_table and (self.structure.ordered or self.first.standardize))

    def _begin(
        self, model: TrialModel, earlier: Trial | None, lam: float | None = None
    ) -> LambdaSearch | RankPath:
        """Begin the kind of search that suits a model, near an ``earlier`` trial of another."""
        if self._may_relax(model) and (self._is_large or not self._is_table):
            return self._rank_path(model)
        if earlier is None:
            lam = first_lambda(model, self._settings.seed)
        elif lam is None:
            lam = transferred_lambda(earlier, model)
        return (WholeRange if model.is_cheap else LambdaSearch)(model.fit(lam, earlier), self._show)

    def _finish(self, search: Search) -> None:
        """Complete the search of a model that was so far only compared with others."""
        assert not isinstance(search, SpectrumSearch)
        if type(search) is not LambdaSearch:
            search.run(self._deadline)
        elif not search.has_flattened:
            search.run(self._deadline, patience=1)

    def _may_relax(self, model: TrialModel) -> bool:
        """Learned directions are a prior. A smooth model wants all directions, shrunk little."""
        return "priors" in self._data.open_choices and not is_smooth(model)

    def _rank_path(self, model: TrialModel) -> RankPath:
        max_rank = self._settings.rank_limit(*model.data.prepared.entries.shape)
        return RankPath(model, max_rank, self._checkpoint, self._show)

    def _try_moves(self, work: float) -> None:
        """A move may pay only after a later one has. A narrow table gets a second round."""
        model = self._search.best.model
        tried, most_moves = {self.first}, max(1, work // model.work)
        is_narrow = model.is_cheap and min(model.data.prepared.entries.shape) < SELECTION.few_series
        quick, slow = self._candidates.moves(), self._candidates.slow_moves()
        for move in [*quick, *quick, *slow] if is_narrow else [*quick, *slow]:
            old = self._search.best.model.specification
            new = self._candidates.allowed(old, move(old))
            if new not in tried and len(tried) <= most_moves and not self._deadline.passed():
                tried.add(new)
                self._try_move(self._search, new)

    def _try_move(self, found: Search, specification: Specification) -> None:
        search = self._begin(self.trials.model(specification), found.best)
        if isinstance(found, RankPath) and isinstance(search, LambdaSearch):
            found.run(self._deadline)  # A convex fit must not be compared with one of a low rank.
        best = found.best
        is_new_scale = specification.scale != best.model.specification.scale
        if isinstance(search, RankPath):
            if not self._is_large or isinstance(found, LambdaSearch):
                search.run(self._deadline)
        elif not self._is_large:
            # Where the loss has flattened out without rising again, λ hardly matters to a move.
            has_flattened = isinstance(found, LambdaSearch) and found.has_flattened
            margin = 1.0 if has_flattened else SELECTION.promising
            is_promising = search.best.loss <= margin * search.best.losses_of(best).mean()
            if is_promising or (is_new_scale and search.best.model.is_cheap):
                search.run(self._deadline, patience=1)
        # The pattern makes a sweep cost several times as much. On much data, it loses a tie.
        is_cheaper = best.model.specification.has_pattern and not specification.has_pattern
        if is_cheaper and best.model.work >= SELECTION.moves_work:
            self.found = search if search.best.loss < best.loss else found
        elif self._is_better(search.best, best):
            self.found = search
        if is_new_scale:
            self._on_other_scales.append(best if self.found is search else search.best)

    def _try_huber(self, first: Trial) -> bool:
        """Say whether Huber's loss has taken the place of the squared one.

        Outliers may have led the moves to a scale that hides them, so the first model counts too.
        """
        best = self._search.best
        if not self._data.chooses_loss or best.model.work > SELECTION.moves_work:
            return False
        squared = next(filter(outliers.has_outliers, (first, best)), None)
        if squared is None or self._deadline.passed():
            return False
        robust = replace(squared.model.specification, delta=outliers.delta_for(squared))
        search = self._begin(self.trials.model(robust), squared)
        search.run(self._deadline)
        if outliers.is_worth_huber(search.best, best):
            self.found = search
        return self.found is search

    def _lower_delta(self) -> None:
        """Huber's δ begins too high, and comes down to the size of the errors as those fall."""
        for _ in range(SELECTION.delta_rounds):
            best = self._search.best
            old = best.model.specification.delta
            assert old is not None
            delta = max(outliers.delta_for(best), SELECTION.least_delta_fraction * old)
            if delta > SELECTION.most_delta_fraction * old or self._deadline.passed():
                return
            model = self.trials.model(replace(best.model.specification, delta=delta))
            search = self._begin(model, best, best.lam * (delta / old) ** 0.5)
            search.run(self._deadline)
            if search.best.loss > search.best.losses_of(best).mean():
                return
            self.found = search

    def _try_relaxed(self, best: Trial) -> None:
        """A convex fit may say little about the scale, so a close second is tried too."""
        own = best.model.specification
        close = [
            other
            for other in self._on_other_scales
            if other.model.specification.priors == own.priors
            and other.model.specification.delta == own.delta
            and best.gain_over(other).mean < SELECTION.close_second
        ]
        for convex in best, *close[-1:]:
            is_plain = not any(prior.smooth for prior in convex.model.specification.priors)
            is_open = is_plain and self._may_relax(convex.model) and not self._deadline.passed()
            if is_open and may_gain_by_relaxing(convex):
                path = self._rank_path(convex.model)
                path.run(self._deadline)
                if self._is_better(path.best, self._search.best):
                    self.found = path

    def _try_covariances(self) -> None:
        """A learned covariance gives the full rank, so it is not tried under a rank limit."""
        best: CovariancePath | None = None
        for specification in self._candidates.with_learned_covariance():
            if self._deadline.passed() or self._settings.max_rank:
                break
            path = CovariancePath(self.trials.model(specification), self._show)
            path.run(self._deadline)
            best = path if best is None or self._is_better(path.best, best.best) else best
        if best is not None and self._is_better(
            best.best, self._search.best, SELECTION.covariance_evidence
        ):
            self.found = best

    def _fall_back_on_offsets(self, best: Trial) -> None:
        """A search that was cut short may have tried only a λ that fits the noise."""
        model = best.model
        if model.trial(best.lam, model.zeros).loss < best.loss:
            lam = zero_lambda(model, self._settings.seed)
            self.found = LambdaSearch(model.trial(lam, model.zeros), self._show)

    def _is_better(self, new: Trial, old: Trial, evidence: float = SELECTION.move_evidence) -> bool:
        gain = new.gain_over(old)
        needed = evidence * gain.standard_error
        if self._is_table:  # Its first model is only a guess, so a large gain needs no proof.
            needed = min(needed, SELECTION.large_gain)
        return gain.mean > needed + self._handicap(new) - self._handicap(old)

    def _handicap(self, trial: Trial) -> float:
        """Return the gain that a model must show for parts that the data's form does not ask for.

        Samples that are sorted by their class look smooth too, but new ones need not come so. And
        the columns' own means and spreads fit some noise, which validation does not wholly see.
        """
        model = trial.model.specification
        guesses_order = model.priors[ROWS].smooth > 0 and not self._data.axes[ROWS].order.is_time
        guesses_units = model.standardize and not self.structure.units_differ
        return (
            SELECTION.guessed_order_gain * guesses_order
            + SELECTION.guessed_units_gain * guesses_units
        )
