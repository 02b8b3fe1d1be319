"""Estimate at a given λ and priors. Without priors, this is MC-NNM (Athey and others, 2021)."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bmglobal._completion.fitting import fit_completion
from bmglobal._completion.prepare.arguments import CompletionArguments
from bmglobal._completion.result import CompletionResult
from bmglobal._core.control import RunControl
from bmglobal._core.settings import Settings
from bmglobal._errors import InputError, silenced
from bmglobal._treatment.estimator import Refit
from bmglobal._treatment.panel import Panel
from bmglobal._types import Floats, Mask
from bmglobal._validation.observations import Observations

Factors = tuple[Floats, Floats]

_MOST_REFIT_ITERATIONS = 200
_ONLY_OFFSETS = 1e300  # a λ at which X = 0


@dataclass(frozen=True)
class NuclearNormEstimator:
    """This `Estimator` keeps λ and the priors in every refit, which starts from the main fit."""

    fit: CompletionResult
    priors: Any
    settings: Settings

    @classmethod
    def at(cls, panel: Panel, lam: float, priors: Any, settings: Settings) -> Self:
        return cls(completed(panel, lam, priors, settings), priors, settings)

    @property
    def description(self) -> str:
        return describe(self.fit)

    def refit(self, variant: Panel) -> Refit | None:
        W, H = factors_of(self.fit)
        fit = refitted(variant, self.fit.lam, self.priors, self.settings, (W[variant.origins], H))
        return as_refit(variant, fit) if fit else None


def completed(
    panel: Panel, lam: float, priors: Any, settings: Settings, start: Factors | None = None
) -> CompletionResult:
    """Fit the untreated cells, with free offsets for the units and the periods."""
    rows, cols = (side.astype(np.int32) for side in np.nonzero(panel.untreated_cells))
    labels = panel.units, panel.periods
    data = Observations(rows, cols, panel.outcomes[rows, cols], panel.outcomes.shape, *labels)
    arguments = CompletionArguments(
        offsets="free", priors=priors, covariates=panel.covariates, start=start
    )
    return fit_completion(data, lam, arguments, RunControl(settings))[0]


def refitted(
    variant: Panel, lam: float, priors: Any, settings: Settings, start: Factors | None
) -> CompletionResult | None:
    """Fit one of many variants, or return None if a covariate is redundant in it."""
    quick = replace(settings, max_iter=_MOST_REFIT_ITERATIONS, threads=1, progress=False)
    try:
        return completed(variant, lam, priors, quick, start)
    except InputError:
        return None


def left_by_offsets(panel: Panel, settings: Settings) -> Floats:
    """Return what the offsets and the covariates leave of the untreated cells, and 0 elsewhere."""
    with silenced():
        fit = completed(panel, _ONLY_OFFSETS, None, replace(settings, progress=False))
    left = np.nan_to_num(panel.outcomes - predictions(fit, panel.untreated_cells))
    return left if fit.objective else 0 * left


def describe(fit: CompletionResult) -> str:
    priors = "priors" if fit._row_prior or fit._col_prior else "no priors"
    if smooth := fit.priors[1].smooth:
        priors = f"smooth={smooth:g} over time"
    return f"lambda {fit.lam:.6g}, rank {fit.rank}, with {priors}"


def factors_of(fit: CompletionResult) -> Factors:
    return fit.U * fit.s, fit.V


def predictions(fit: CompletionResult, is_wanted: Mask) -> Floats:
    """Return the model's values in the wanted cells, and NaN in the rest."""
    out = np.full(is_wanted.shape, np.nan)
    out[is_wanted] = fit._model_values(*(side.astype(np.int32) for side in np.nonzero(is_wanted)))
    return out


def as_refit(panel: Panel, fit: CompletionResult) -> Refit:
    coefficients = np.array(list((fit.coefficients or {}).values()))
    return Refit(panel.outcomes - predictions(fit, panel.treated_cells), coefficients)
