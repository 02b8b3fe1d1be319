"""The search for a model whose prior is the covariance of the columns, learned from the data.

The nuclear norm acts as if each row were normal with the covariance (XᵀX)^½, which is far too flat
if columns are closely related. Expectation-maximisation finds the covariance itself (Dempster,
Laird and Rubin, 1977), and a hole then gets its regression on the rest of its row.

Against overfitting, each column's variance is raised by the fraction ``shrinkage`` of what the
other columns leave unexplained. That needs no units, and leaves an exact relation exact. Held-out
entries choose it. model/priors/learned.py turns the result into a convex problem.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bmglobal._completion.model.priors.learned import MEAN_FEATURE, features_for_residual
from bmglobal._completion.prepare.posing import Model
from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.trials import Trial, TrialModel
from bmglobal._completion.solver.interface import WarmStart
from bmglobal._core.deadline import Deadline
from bmglobal._linalg.gaussian import conditioned
from bmglobal._types import Floats

_LEAST_VARIANCE = 1e-5  # in any direction, as a fraction of a column's


class CovariancePath:
    """The stack has a table for each split, and last the one with all of the entries.

    ``best`` is the best trial so far. Its ``lam`` is the shrinkage.
    """

    def __init__(self, model: TrialModel, show: Callable[[Trial], None]) -> None:
        data, self._model, self._show = model.data, model, show
        entries, oriented = data.prepared.entries.gathered(), data.prepared.preprocessing.oriented
        self._threads = entries.pattern.threads
        self._values = np.full(oriented(entries.shape), np.nan)
        self._values[oriented(entries.cells)] = entries.values
        self._is_hole = np.array([np.isnan(self._values)] * (len(data.held_out) + 1))
        self._held_out = [oriented(held.cells) for held in data.held_out]
        for is_hole, cells in zip(self._is_hole, self._held_out, strict=False):
            is_hole[cells] = True
        count, height, width = self._is_hole.shape
        self._sample = np.sort(
            np.random.default_rng(0).permutation(height)[: SELECTION.covariance_rows]
        )
        totals = np.where(self._is_hole, 0, self._values).sum(axis=1, keepdims=True)
        self._means = totals / np.count_nonzero(~self._is_hole, axis=1, keepdims=True).clip(1)
        self._variance = model.data.prepared.preprocessing.unit**-2  # that of each column
        self._covariances = np.array([self._variance * np.eye(width)] * count)
        self._curve: dict[float, float] = {}
        self.best, self._best_covariance = self._fit(SELECTION.shrinkages[0]), self._covariances[-1]

    def run(self, deadline: Deadline) -> None:
        for shrinkage in SELECTION.shrinkages[len(self._curve) :]:
            if deadline.passed():
                return
            if (trial := self._fit(shrinkage)).loss < self.best.loss:
                self.best, self._best_covariance = trial, self._covariances[-1]

    def chosen(self) -> float:
        return self.best.lam

    def table(self) -> Floats:
        """Return the shrinkage and the loss of each trial, the largest shrinkage first."""
        return np.array(list(self._curve.items()))

    def as_model(self) -> Model:
        """Return the convex model whose optimum is the conditional mean under the best covariance.

        Half of the least variance counts as noise, and the rest, S, as the covariance of X's rows.
        """
        C, is_hole, prepared = self._best_covariance, self._is_hole[-1:], self._model.data.prepared
        noise, P = np.linalg.eigvalsh(C)[0] / 2, np.linalg.inv(C)
        S = C - noise * np.eye(len(C))
        # The rows' common mean μ has the prior covariance κ² S. If row i has the precision Qᵢ on
        # its entries, then (Σ Qᵢ + S⁻¹ / κ²) μ = Σ Qᵢ yᵢ. Times C, each Qᵢ yᵢ is the filled row,
        # and Σ Qᵢ is the number of rows less the sum of their conditional covariances times P.
        (filled,), (spread,) = conditioned(self._values[None], is_hole, P[None], self._threads)
        curvature = (
            len(filled) * np.eye(len(C)) - spread @ P + C @ np.linalg.inv(S) / MEAN_FEATURE**2
        )
        mean = np.linalg.solve(curvature, filled.sum(axis=0))
        (filled,), _ = conditioned(self._values[None] - mean, is_hole, P[None], self._threads)
        # What is left of each entry, once the noise is taken out, is σ² Qᵢ (yᵢ - μ).
        residual = noise * filled @ P * ~is_hole[0]
        features, Z, lam = features_for_residual(mean + filled - residual, residual)

        oriented, specification = prepared.preprocessing.oriented, self._model.specification
        prepared = prepared.with_learned(oriented(features), relaxation=1.0)
        zero = prepared.problem(specification, prepared.entries).zero
        start = WarmStart(replace(zero, X=Z.T if prepared.preprocessing.transposed else Z))
        return Model(specification, lam * prepared.lambda_unit, prepared, start)

    def _fit(self, shrinkage: float) -> Trial:
        """Go on from the last covariances until the fills settle, and judge them."""
        values, is_hole, last = self._values[self._sample], self._is_hole[:, self._sample], None
        identity, counts = np.eye(values.shape[1]), is_hole.sum(axis=(1, 2)).clip(1)
        least = _LEAST_VARIANCE * self._variance
        for _ in range(SELECTION.covariance_steps):
            P = np.linalg.inv(self._covariances)
            filled, spreads = conditioned(values - self._means, is_hole, P, self._threads)
            fills = (filled + self._means)[is_hole]
            shifts = filled.mean(axis=1, keepdims=True)
            filled -= shifts
            unexplained = 1 / np.diagonal(P, axis1=1, axis2=2)[:, None]
            self._means = self._means + shifts
            self._covariances = (filled.swapaxes(1, 2) @ filled + spreads) / len(values)
            self._covariances += (shrinkage * unexplained + least) * identity
            uncertainty = (np.trace(spreads, axis1=1, axis2=2) / counts).mean()
            change = np.inf if last is None else np.mean((fills - last) ** 2)
            if change < SELECTION.settled_fills**2 * uncertainty or not self._model.may_go_on():
                break
            last = fills
        means, P = self._means[:-1], np.linalg.inv(self._covariances[:-1])
        tables = means + conditioned(self._values - means, self._is_hole[:-1], P, self._threads)[0]
        x = np.concatenate([own[cells] for own, cells in zip(tables, self._held_out, strict=True)])
        x -= self._model.data.shifts
        ranks = [len(identity)] * len(tables)
        trial = Trial(self._model, shrinkage, ranks, [], x, self._model.losses(x))
        self._curve[shrinkage] = trial.loss
        self._show(trial)
        return trial
