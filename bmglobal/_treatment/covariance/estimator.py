"""Estimate with a learned covariance. Every refit learns it again, from its own untreated cells."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bmglobal._completion.model.priors.prior import Prior
from bmglobal._completion.result import CompletionResult
from bmglobal._core.settings import Settings
from bmglobal._treatment.covariance.choice import chosen_model
from bmglobal._treatment.covariance.convex import convex_form
from bmglobal._treatment.covariance.learning import CovarianceModel, LearnedCovariance
from bmglobal._treatment.estimator import Refit
from bmglobal._treatment.folds import folds_of
from bmglobal._treatment.nuclear_norm import completed, factors_of, left_by_offsets, predictions
from bmglobal._treatment.panel import Panel

# A step of EM costs the cube of the periods, and that of the holes in each pattern of them.
_MOST_PERIODS = 400
_MOST_WORK, _MOST_WORK_PER_CELL = 2e8, 2e3
_AGREEMENT = 1e-3  # The optimum must be this near the conditional means, relative to the scale.


@dataclass(frozen=True)
class CovarianceEstimator:
    """This `Estimator` predicts by conditional means, and keeps its ``model`` in every refit."""

    fit: CompletionResult
    description: str
    model: CovarianceModel

    @classmethod
    def chosen(cls, panel: Panel, settings: Settings, rng: np.random.Generator) -> Self | None:
        """Return None if the panel is too large for EM, or has no noise from which to learn."""
        if _is_too_large(panel):
            return None
        if not (scale := float(np.abs(left_by_offsets(panel, settings)).max())):
            return None
        learned = chosen_model(panel, scale, folds_of(panel, rng)).learned(panel)
        lam, features, W, H = convex_form(learned, len(panel.units))
        priors, start = (Prior(), _learned_prior(features)), (W, H)
        fit = completed(panel, lam, priors, settings, start)

        # Without noise, the convex problem is so flat that its solver may leave the start.
        units, means = learned.paths.regression.units, learned.fit().filled
        moves = predictions(fit, panel.treated_cells)[units] - means
        if not fit.converged or np.nanmax(np.abs(moves)) > _AGREEMENT * scale:
            return None
        return cls(fit, _described(learned), learned.model)

    def solved_at(self, panel: Panel, lam: float, priors: Any, settings: Settings) -> Self:
        """Solve the problem that an earlier result states. Refits still learn their own covariance.

        Those that kept its features would have seen the cells that they hold out.
        """
        start = factors_of(self.fit) if self.fit.rank else None
        return replace(self, fit=completed(panel, lam, priors, settings, start))

    def refit(self, variant: Panel) -> Refit | None:
        learned = self.model.learned(variant)
        if not (found := learned.fit()).is_identified:
            return None
        errors = variant.outcomes.copy()
        errors[learned.paths.regression.units] -= found.filled
        return Refit(errors, found.coefficients)


def are_learned(priors: Any) -> bool:
    """Say whether these priors hold features that an earlier call learned from its data."""
    return any(getattr(prior, "_learned", None) for prior in priors or ())


def _is_too_large(panel: Panel) -> bool:
    is_seen = panel.untreated_cells
    patterns = np.unpackbits(np.unique(np.packbits(~is_seen, axis=1), axis=0), axis=1)
    work = np.sum(patterns.sum(axis=1, dtype=float) ** 3)
    is_slow = work > _MOST_WORK + _MOST_WORK_PER_CELL * is_seen.sum()
    return bool(is_slow or len(panel.periods) > _MOST_PERIODS)


def _described(learned: LearnedCovariance) -> str:
    if learned.model.finder is None:
        return "time series, with a covariance learned from the units"
    count = learned.factors.shape[1]
    relaxed = ", relaxed because the treated units' loadings differ from the others'"
    return f"{count} factor{'s' * (count != 1)}" + relaxed * bool(learned.model.relaxation)


def _learned_prior(features: np.ndarray) -> Prior:
    """Mark all of the features as learned, and as not relaxed, in the way that `complete` does."""
    prior = Prior(features=features)
    object.__setattr__(prior, "_learned", (features.shape[1], 1.0))
    return prior
