"""Douglas-Rachford splitting (Lions and Mercier, 1979), for a stack of problems at one λ.

With the penalty ρ and the threshold τ = λ / ρ, a step takes the state V to the next by

    Z = V with its singular values lowered by τ,
    Z' = the minimiser of the loss and the effects' penalty, plus ½ ρ ‖Z' - (2 Z - V)‖²,
    V ← V + α (Z' - Z).

At a fixed point Z' = Z is the optimum, and ρ (Z - V) is the gradient there. Any ρ > 0 and any α
under 2 lead to it. Anderson's method speeds that up.
"""

import copy
import math
from collections.abc import Sequence
from typing import Protocol, Self

import numpy as np

from bmglobal._completion.model.estimate import Estimate
from bmglobal._completion.solver.dense.banded_step import BandedStep
from bmglobal._completion.solver.dense.general_step import GeneralStep
from bmglobal._completion.solver.dense.loss_step import LossStep
from bmglobal._completion.solver.dense.tables import StackedOffsets, Tables
from bmglobal._linalg.anderson import Anderson
from bmglobal._linalg.thresholding import Thresholded
from bmglobal._types import Floats

# The number of steps changes by under a tenth if any one of these is halved or doubled.
_OVER_RELAXATION, _MEMORY = 1.6, 6  # α, and the steps that Anderson's method combines
_FIRST_PENALTY = 0.1  # times λ, for a first fit that nearly interpolates the data
_REVIEW_STEPS = 4  # τ is reviewed after this many steps, and then ever less often.
_EARLY_REVIEWS = 3  # These go by the singular values, and later ones by how far Z and V have moved.
_LEAST_CHANGE, _MOST_CHANGE = 1.7, 10.0  # A new τ costs a factorisation, and Anderson's memory.


class DataStep(Protocol):
    """The minimiser of ½ Σ weights (X + offsets - targets)² + their penalty + ½ ρ ‖Z - near‖²."""

    def prepare(self, weights: Floats, penalty: float) -> None:
        """Factor the equations for these weights and this ρ."""

    def fit(
        self, near: Floats, targets: Floats, offsets: StackedOffsets
    ) -> tuple[Floats, Floats, StackedOffsets]:
        """Return Z, the model's value at every cell, and the offsets, given the last ones."""


class Splitting:
    """``values`` is the model's value at every cell after the last step, and ``error`` that step's
    length as a fraction of τ, for each singular value. It is about as large as the duality gap.

    Any ``gradients`` are those of the ``starts``, which are then taken to be near their optima.
    """

    def __init__(
        self,
        tables: Tables,
        starts: Sequence[Estimate],
        lam: float,
        accuracy: float,
        gradients: Floats | None = None,
    ) -> None:
        self._tables, self._lam, self._accuracy = tables, lam, accuracy
        self._data: DataStep = (BandedStep if tables.layout.is_banded else GeneralStep)(tables)
        self._loss = None
        if LossStep.is_needed(tables):
            self._loss = LossStep(tables, tables.values_at_entries(starts))
        Z, self._offsets = tables.stacked(starts)
        self._of_times = self._offsets.of_times
        if gradients is None:
            self._data.prepare(self._weights, _FIRST_PENALTY * min(1.0, lam))
            self._V, self.values, _ = self._data.fit(Z, self._targets, self._offsets)
            self._threshold = _typical(Thresholded(self._V, 0.0, math.inf, tables.threads).s) or lam
        else:
            self._threshold = _typical(np.concatenate([start.X.s for start in starts])) or lam
            steepest = np.maximum(lam, np.linalg.norm(gradients, 2, axis=(1, 2), keepdims=True))
            self._V = Z - self._threshold / steepest * gradients
        self._shrunk = Thresholded(self._V, self._threshold, accuracy, tables.threads)
        # The state has V, the times' offsets, and any unknowns of the loss's step.
        _, height, width = tables.values.shape
        ends = np.cumsum([0, Z[0].size, width, height * width * (self._loss is not None)]).tolist()
        self._parts, self._times_scale = list(map(slice, ends, ends[1:])), math.sqrt(height)
        self._anderson = Anderson((len(Z), ends[-1]), _MEMORY, tables.threads)
        self._begin(lam)

    def _begin(self, lam: float) -> None:
        self._lam, self.error, self._steps, self._reviews = lam, math.inf, 0, 0
        self._next_review = _REVIEW_STEPS
        self._prepare()

    def moved_to(self, lam: float) -> Self:
        """Return a splitting that goes on at another λ. This one may then only be moved again.

        Z and V stay as they are, since the gradient scales with λ.
        """
        moved = copy.copy(self)
        moved._loss = copy.copy(self._loss)
        moved._scale_threshold(min(1.0, _typical(self._shrunk.s) / self._threshold))
        moved._begin(lam)
        return moved

    def step(self) -> None:
        if self._steps == self._next_review:
            self._review()
        self._steps += 1
        Z, V, loss = self._shrunk.matrices, self._V, self._loss
        last = self._offsets._replace(of_times=self._of_times)
        fitted, self.values, self._offsets = self._data.fit(2 * Z - V, self._targets, last)

        # Each part of the state is scaled so that its squares count as those of V do.
        state, move = np.empty((2, len(V), self._parts[-1].stop))
        of_V, of_times, of_loss = self._parts
        state[:, of_V], move[:, of_V] = V.reshape(len(V), -1), (fitted - Z).reshape(len(V), -1)
        state[:, of_times] = self._times_scale * self._of_times[:, 0]
        move[:, of_times] = self._times_scale * self._offsets.of_times[:, 0] - state[:, of_times]
        if loss is not None:
            state[:, of_loss], move[:, of_loss] = loss.scaled_step(self.values, self._penalty)
        move[:, of_V] *= _OVER_RELAXATION
        move[:, of_loss] *= _OVER_RELAXATION
        squares = np.einsum("ij,ij->i", move, move)
        self.error = (
            math.sqrt(squares.max() / min(V.shape[1:])) / _OVER_RELAXATION / self._threshold
        )

        state = self._anderson.next_point(state, move, squares)
        self._V = state[:, of_V].reshape(V.shape)
        self._of_times = state[:, None, of_times] / self._times_scale
        self._shrunk = Thresholded(self._V, self._threshold, self._accuracy, self._tables.threads)
        if loss is not None:
            loss.move_to(state[:, of_loss], self._penalty)

    def estimate(self, k: int) -> Estimate:
        return self._tables.estimate(k, self._shrunk.low_rank(k), self._offsets)

    @property
    def mismatch(self) -> float:
        """About the root mean square of Z' - Z in the last step."""
        return self.error * self._threshold / math.sqrt(max(self._V.shape[1:]))

    @property
    def ranks(self) -> list[int]:
        return list(map(int, np.count_nonzero(self._shrunk.s, axis=1)))

    @property
    def _weights(self) -> Floats:
        return self._tables.weights if self._loss is None else self._loss.weights

    @property
    def _targets(self) -> Floats:
        return self._tables.values if self._loss is None else self._loss.targets()

    def _prepare(self) -> None:
        self._penalty = self._lam / self._threshold
        self._data.prepare(self._weights, self._penalty)
        self._anderson.restart()
        self._at_last_review = self._shrunk.matrices, self._V

    def _review(self) -> None:
        """Bring τ near the size of the singular values, and later balance the moves of Z and Z - V.

        The curvature of the nuclear norm across a component is λ over its singular value, so the
        first rule makes ρ a typical curvature. The second suits a wide spectrum, and a Z that
        stands still while weak components are yet to pass the threshold.
        """
        Z, V, (old_Z, old_V) = self._shrunk.matrices, self._V, self._at_last_review
        self._reviews += 1
        self._next_review += _REVIEW_STEPS * max(1, self._reviews // 2)
        of_gradient = float(np.linalg.norm(V - old_V - (Z - old_Z)))
        factor = float(np.linalg.norm(Z - old_Z)) / of_gradient if of_gradient else 0.0
        if not Z.any():
            factor = 1 / _MOST_CHANGE
        elif self._reviews <= _EARLY_REVIEWS and factor > 1 / _MOST_CHANGE:
            factor = _typical(self._shrunk.s) / self._threshold
        self._at_last_review = Z, V
        has_changed = self._scale_threshold(factor)
        if (self._loss is not None and self._loss.adapt()) or has_changed:
            self._prepare()

    def _scale_threshold(self, factor: float) -> bool:
        """Multiply τ by a factor unless that is near 1, and say whether it has changed."""
        if factor == 0 or 1 / _LEAST_CHANGE < factor < _LEAST_CHANGE:
            return False
        factor, Z = min(max(factor, 1 / _MOST_CHANGE), _MOST_CHANGE), self._shrunk.matrices
        self._threshold, self._V = factor * self._threshold, Z + factor * (self._V - Z)
        return True


def _typical(s: np.ndarray) -> float:
    """Return the geometric mean of the singular values that are not 0, or 0 if all are."""
    kept = s[s > 1e-7 * s.max(initial=0)]
    return float(np.exp(np.log(kept).mean())) if len(kept) else 0.0
