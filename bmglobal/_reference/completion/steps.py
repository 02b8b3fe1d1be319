"""The outer iteration: a BM phase, then a lift, with the release's adaptive tolerances."""

import math
from dataclasses import dataclass

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._linalg.lmsvd import lmsvd
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.nystrom import nystrom
from bmglobal._linalg.random_streams import RandomStreams
from bmglobal._linalg.sparse import SparseMatrix
from bmglobal._reference.completion.basis import Safeguard, filtered_basis
from bmglobal._reference.completion.lifting_step import (
    BlockProduct,
    FactoredPoint,
    LiftOutcome,
    StepNorms,
    lift,
)
from bmglobal._reference.completion.polymf import PolyMF
from bmglobal._reference.options import ReferenceOptions
from bmglobal._types import Floats

_FILTER_GROWING = 1e-12  # what an older column must add to the basis while the rank changes,
_FILTER_STEADY = 1e-4  # and once it stands still
_STALL = 1e-6  # the stall rule's default. Its square is the BM phase's tightest tolerance
_LEAST_TOLERANCE = 1e-20
_WARM_TOLERANCES = 1e-2, 1.0  # for the BM phase and the SVD, after a warm start
_LONGEST_STEP = 1e6  # SpaRSA's α_max, which the paper leaves open


@dataclass(frozen=True)
class Iteration:
    """What the release logs of an outer iteration, and whether its stall rule would end the run."""

    X: FactoredPoint
    tried: int  # the rank going into the SVD
    step: float
    safeguarded: bool = False
    stalled: bool = False


@dataclass
class Tolerances:
    """They follow the size of the last lift."""

    descent: float
    svd: float
    basis: float = _FILTER_GROWING
    tightest: bool = False  # set for good once a BM phase is cut short at a steady rank

    def follow(self, lifted: LiftOutcome, steady: bool, cut_short: bool) -> None:
        self.svd = lifted.move.whole
        self.descent = lifted.move.whole / max(1.0, lifted.X.objective)
        self.basis = _FILTER_STEADY if steady else _FILTER_GROWING
        self.tightest |= steady and cut_short

    def for_bm_phase(self, stall: float) -> float:
        if self.tightest:
            return as_printed(stall**2)
        return as_printed(max(min(self.descent, self.descent**2), _LEAST_TOLERANCE))


def as_printed(value: float) -> float:
    """The number as polyMF-SS receives it: through text, with five digits or four decimals."""
    digits = min(max(math.floor(math.log10(value)) + 5, 5), 16) if value else 1
    return float(f"{value:.{digits}g}")


class Steps:
    """The state that one outer iteration hands to the next."""

    def __init__(
        self, entries: ObservedEntries, lam: float, start: LowRank, options: ReferenceOptions,
        max_rank: int, draws: RandomStreams,
    ) -> None:  # fmt: skip
        self._lam, self._options, self._max_rank, self._draws = lam, options, max_rank, draws
        self._entries, self._tall = entries, entries.tall
        self._first_step = 1.0 if options.step == "sparsa" else options.step
        self._mended = False
        zero = LowRank.zero(entries.shape)
        origin = FactoredPoint.of(entries, zero.U, zero.s, zero.V, lam)
        if start.rank:
            X, cut = FactoredPoint.of(entries, start.U, start.s, start.V, lam), zero.U
            self._older, self._tolerances, self._lifts = zero.U, Tolerances(*_WARM_TOLERANCES), 0
        else:
            X, cut = self._nystrom_start(origin.R)
            gain = origin.objective - X.objective
            self._older, self._lifts = X.W, 1
            self._tolerances = Tolerances(gain / (X.objective or 1.0), gain)
        self._X, self._safeguard = X, Safeguard(cut)
        self._kept: Floats | None = None
        self._move = self._measure(origin, X)

    @property
    def X(self) -> FactoredPoint:
        """The current iterate."""
        return self._X

    def advance(self, mend: bool = False) -> Iteration:
        """One outer iteration.

        ``mend`` leaves the release's path for good, wherever that can keep it from the optimum:
        the BM phase gets λ to all its digits and never goes uphill, and LmSVD polishes its answer.
        """
        self._mended |= mend
        options, before = self._options, self._X.rank
        epochs = self._bm_phase() if self._bm_is_due() else 0
        X, older = self._X, self._older
        # At rank 0 there is nothing else to start the SVD from.
        safeguarded = self._safeguard.due or X.rank + older.shape[1] == 0
        if safeguarded:
            older = self._safeguard.extend(older, self._draws)
        basis = filtered_basis(X.W, older, self._tolerances.basis, self._tall)
        lifted = lift(
            self._entries, X, basis, self._lam, self._step(),
            eigensolver=self._eigensolver, max_rank=self._max_rank,
        )  # fmt: skip

        self._lifts += 1
        # The next basis joins the next W to the iterate before it, whichever phase makes that W.
        if self._bm_is_due():
            self._older = lifted.U
        elif self._kept is not None:
            self._older = self._kept
        self._X, self._kept, self._move = lifted.X, lifted.U, lifted.move
        if lifted.cut is not None:
            self._safeguard.cut = lifted.cut
        self._safeguard.observe(before, basis.shape[1], lifted.counted)
        self._tolerances.follow(lifted, lifted.X.rank == before, epochs < options.bm_epochs - 1)
        stalled = options.stall is not None and _has_stalled(X, lifted, options.stall)
        return Iteration(lifted.X, basis.shape[1], lifted.step, safeguarded, stalled)

    def _nystrom_start(self, R: SparseMatrix) -> tuple[FactoredPoint, Floats]:
        """A lift from X = 0, and the directions that it cut.

        The release scales the threshold by the step here, but not the data.
        """
        rank = min(self._options.first_rank, self._max_rank)
        basis, _ = nystrom(lambda B: R.times(R.transposed_times(B)), R.shape[0], rank, self._draws)
        V, sigma, turn = np.linalg.svd(-R.transposed_times(basis), full_matrices=False)
        U, s = basis @ turn.T, sigma - self._first_step * self._lam
        return FactoredPoint.of(self._entries, U[:, s > 0], s[s > 0], V[:, s > 0], self._lam), U[
            :, s <= 0
        ]

    def _bm_is_due(self) -> bool:
        return self._options.bm_epochs > 0 and self._lifts >= self._options.lifts

    def _bm_phase(self) -> int:
        """Descend on the factors, and say for how many whole epochs."""
        X, self._lifts = self._X, 0
        sparsa = self._options.step == "sparsa"
        R = SparseMatrix(X.R.pattern, X.R.values().copy()) if sparsa else X.R
        lam = self._lam if self._mended else as_printed(self._lam)
        descent = PolyMF(R, X.W, X.H, lam, careful=self._mended)
        tolerance = self._tolerances.for_bm_phase(self._options.stall or _STALL)
        epochs = descent.run(self._options.bm_epochs, tolerance)
        self._X = FactoredPoint(*descent.factors(), R, descent.objective)
        self._move = self._measure(X, self._X)
        return epochs

    def _measure(self, old: FactoredPoint, new: FactoredPoint) -> StepNorms | None:
        if self._options.step != "sparsa":
            return None
        return StepNorms.between(old, new, self._tall.orthonormal(new.W), self._tall)

    def _step(self) -> float:
        """The fixed step, or Barzilai and Borwein's: the inverse of the last move's curvature."""
        move = self._move
        if self._options.step != "sparsa" or move is None or move.seen == 0:
            return self._first_step
        return min(max(move.whole / move.seen, 1.0), _LONGEST_STEP)

    def _eigensolver(self, A: BlockProduct, guess: Floats, wanted: int) -> tuple[Floats, Floats]:
        return lmsvd(
            A, guess, wanted, tolerance=self._tolerances.svd,
            iterations=self._options.svd_iterations, draws=self._draws, tall=self._tall,
            polish=self._mended,
        )  # fmt: skip


def _has_stalled(before: FactoredPoint, lifted: LiftOutcome, stall: float) -> bool:
    after = lifted.X.objective
    little_move = lifted.move.whole < stall * (after + 1)
    return little_move or abs(after - before.objective) < stall * before.objective
