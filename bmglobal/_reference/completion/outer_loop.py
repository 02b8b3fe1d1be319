"""Run Algorithm 1, a BM phase and then a lifting step, with the release's tolerances."""

import math
from dataclasses import dataclass

import numpy as np

from bmglobal._completion.entries.entry_list import EntryList
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import SparseMatrix
from bmglobal._reference.completion.basis import Safeguard, filtered_basis
from bmglobal._reference.completion.lifting_step import (
    BlockProduct,
    ChangeNorms,
    FactoredPoint,
    LiftingResult,
    lifting_step,
)
from bmglobal._reference.completion.polymf import PolyMF
from bmglobal._reference.lmsvd import lmsvd
from bmglobal._reference.nystrom import nystrom
from bmglobal._reference.options import ReferenceOptions
from bmglobal._reference.random_streams import RandomStreams
from bmglobal._types import Floats

# The threshold of `filtered_basis` depends on whether the last iteration changed the rank.
_FILTER_NEW_RANK = 1e-12
_FILTER_SAME_RANK = 1e-4
_DEFAULT_STALL = 1e-6
_MIN_BM_TOLERANCE = 1e-20
_WARM_START_BM_TOLERANCE = 1e-2
_WARM_START_SVD_TOLERANCE = 1.0
_MAX_SPARSA_STEP = 1e6  # This constant is ours. It is α_max, which the paper leaves open.


@dataclass(frozen=True)
class OuterIteration:
    """The release logs this of an iteration. If ``stalled``, its rule would end the run."""

    X: FactoredPoint
    svd_rank: int  # This is the width of the basis from which the SVD started.
    step: float
    safeguarded: bool = False
    stalled: bool = False


@dataclass
class InnerTolerances:
    """The tolerances of the BM phase, the SVD and the basis shrink as the iterates settle."""

    bm: float
    svd: float
    basis: float = _FILTER_NEW_RANK
    # Once a BM phase ends early while the rank is unchanged, its tolerance is fixed for good.
    bm_is_fixed: bool = False

    def update(self, result: LiftingResult, same_rank: bool, bm_ended_early: bool) -> None:
        """Follow the size of the last lifting step."""
        self.svd = result.change.total
        self.bm = result.change.total / max(1.0, result.X.objective)
        self.basis = _FILTER_SAME_RANK if same_rank else _FILTER_NEW_RANK
        if same_rank and bm_ended_early:
            self.bm_is_fixed = True

    def for_bm_phase(self, stall: float) -> float:
        """Return the tolerance that polyMF-SS is given."""
        if self.bm_is_fixed:
            return as_printed(stall**2)
        tolerance = min(self.bm, self.bm**2)
        return as_printed(max(tolerance, _MIN_BM_TOLERANCE))


def as_printed(value: float) -> float:
    """Round to five digits or four decimals, as the release does in passing a number as text."""
    if value == 0:
        return 0.0
    exponent = math.floor(math.log10(value))
    digits = min(max(exponent + 5, 5), 16)
    return float(f"{value:.{digits}g}")


class OuterLoop:
    """The loop holds what one outer iteration hands to the next. ``X`` is the current iterate."""

    def __init__(
        self,
        entries: EntryList,
        lam: float,
        start: LowRank,
        options: ReferenceOptions,
        max_rank: int,
        streams: RandomStreams,
    ) -> None:
        self._entries = entries
        self._tall = entries.pattern.tall
        self._lam = lam
        self._options = options
        self._max_rank = max_rank
        self._streams = streams
        self._uses_sparsa = options.step == "sparsa"
        self._default_step = 1.0 if options.step == "sparsa" else options.step
        self._careful = False

        zero = LowRank.zero(entries.shape)
        origin = FactoredPoint.from_svd(entries, zero.U, zero.s, zero.V, lam)
        if start.rank:
            self.X = FactoredPoint.from_svd(entries, start.U, start.s, start.V, lam)
            truncated = zero.U
            self._older_basis = zero.U
            self._steps_since_bm = 0
            self._tolerances = InnerTolerances(_WARM_START_BM_TOLERANCE, _WARM_START_SVD_TOLERANCE)
        else:
            self.X, truncated = self._nystrom_start(origin.R)
            self._older_basis = self.X.W
            self._steps_since_bm = 1
            decrease = origin.objective - self.X.objective
            self._tolerances = InnerTolerances(decrease / (self.X.objective or 1.0), decrease)
        self._safeguard = Safeguard(truncated)
        self._previous_U: Floats | None = None
        self._last_change = self._change_for_sparsa(origin, self.X)

    def advance(self, careful: bool = False) -> OuterIteration:
        """Take one outer iteration.

        Three habits of the release can keep it from the optimum, and ``careful`` drops them for
        the rest of the run. The BM phase then gets every digit of λ, its subspace search never
        goes uphill, and LmSVD polishes its answer.
        """
        self._careful |= careful
        options = self._options
        rank_before = self.X.rank
        epochs = self._bm_phase() if self._bm_is_due() else 0

        X = self.X
        basis, safeguarded = self._starting_basis()
        svd_rank = basis.shape[1]
        result = lifting_step(
            self._entries,
            X,
            basis,
            self._lam,
            self._step_size(),
            eigensolver=self._eigensolver,
            max_rank=self._max_rank,
        )
        self._accept(result)

        self._safeguard.update(rank_before, svd_rank, result.safeguard_rank)
        self._tolerances.update(
            result,
            same_rank=result.X.rank == rank_before,
            bm_ended_early=epochs < options.bm_epochs - 1,
        )
        stalled = options.stall is not None and _has_stalled(X, result, options.stall)
        return OuterIteration(result.X, svd_rank, result.step, safeguarded, stalled)

    def _nystrom_start(self, R: SparseMatrix) -> tuple[FactoredPoint, Floats]:
        """Take a lifting step from X = 0. Return the iterate and the truncated singular vectors.

        The release scales the threshold by the step size here, but not the data.
        """
        rank = min(self._options.first_rank, self._max_rank)
        basis, _ = nystrom(R.gram_times, R.shape[0], rank, self._streams)
        V, sigma, rotation = np.linalg.svd(-R.transposed_times(basis), full_matrices=False)
        U = basis @ rotation.T
        s = sigma - self._default_step * self._lam
        kept = s > 0
        X = FactoredPoint.from_svd(self._entries, U[:, kept], s[kept], V[:, kept], self._lam)
        return X, U[:, ~kept]

    def _bm_is_due(self) -> bool:
        return self._options.bm_epochs > 0 and self._steps_since_bm >= self._options.lifts

    def _bm_phase(self) -> int:
        """Run polyMF-SS on the factors of X, and return its count of epochs."""
        old = self.X
        R = old.R
        if self._uses_sparsa:
            # polyMF-SS overwrites the residual, and the old one is needed to measure the change.
            R = SparseMatrix(R.pattern, R.values().copy())
        lam = self._lam if self._careful else as_printed(self._lam)
        tolerance = self._tolerances.for_bm_phase(self._options.stall or _DEFAULT_STALL)

        polymf = PolyMF(R, old.W, old.H, lam, self._careful)
        epochs = polymf.run(self._options.bm_epochs, tolerance)
        W, H = polymf.factors()
        self.X = FactoredPoint(W, H, R, polymf.objective)
        self._last_change = self._change_for_sparsa(old, self.X)
        self._steps_since_bm = 0
        return epochs

    def _starting_basis(self) -> tuple[Floats, bool]:
        """Return the SVD's first basis, and whether the safeguard offered it a column."""
        older = self._older_basis
        # At rank 0, the safeguard's column is all that the SVD has to start from.
        safeguarded = self._safeguard.is_due or self.X.rank + older.shape[1] == 0
        if safeguarded:
            older = self._safeguard.extend(older, self._streams)
        return filtered_basis(self.X.W, older, self._tolerances.basis, self._tall), safeguarded

    def _accept(self, result: LiftingResult) -> None:
        self._steps_since_bm += 1
        # The next basis joins the next W to the iterate before it, whichever phase makes that W.
        if self._bm_is_due():
            self._older_basis = result.U
        elif self._previous_U is not None:
            self._older_basis = self._previous_U
        self.X = result.X
        self._previous_U = result.U
        self._last_change = result.change
        if result.truncated is not None:
            self._safeguard.truncated = result.truncated

    def _change_for_sparsa(self, old: FactoredPoint, new: FactoredPoint) -> ChangeNorms | None:
        if not self._uses_sparsa:
            return None
        return ChangeNorms.between(old, new, self._tall.orthonormal(new.W), self._tall)

    def _step_size(self) -> float:
        """Return the fixed step, or Barzilai and Borwein's for SpaRSA (appendix B.1)."""
        change = self._last_change
        if not self._uses_sparsa or change is None or change.observed == 0:
            return self._default_step
        return min(max(change.total / change.observed, 1.0), _MAX_SPARSA_STEP)

    def _eigensolver(self, A: BlockProduct, guess: Floats, count: int) -> tuple[Floats, Floats]:
        return lmsvd(
            A,
            guess,
            count,
            tolerance=self._tolerances.svd,
            iterations=self._options.svd_iterations,
            draws=self._streams,
            tall=self._tall,
            polish=self._careful,
        )


def _has_stalled(before: FactoredPoint, result: LiftingResult, stall: float) -> bool:
    """Apply the release's stopping rule: the lifting step barely changed X, or the objective."""
    objective = result.X.objective
    same_point = result.change.total < stall * (objective + 1)
    same_objective = abs(objective - before.objective) < stall * before.objective
    return same_point or same_objective
