"""Define ``bmglobal.treatment_effect``."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd

from bmglobal._completion.model.priors.prior import Prior, checked_priors
from bmglobal._completion.prepare.arguments import checked_lambda
from bmglobal._completion.result import CompletionResult
from bmglobal._core.control import RunControl
from bmglobal._core.result import warn_unless_converged
from bmglobal._core.settings import DEFAULT_TOL, Settings, checked_settings
from bmglobal._errors import warn
from bmglobal._kernels.threads import serial_blas
from bmglobal._treatment.covariance.estimator import CovarianceEstimator, are_learned
from bmglobal._treatment.dropping import Dropped
from bmglobal._treatment.estimator import Estimator, Refits
from bmglobal._treatment.folds import folds_of
from bmglobal._treatment.inference.resampling import chosen_resampling
from bmglobal._treatment.inference.tables import Tabulator
from bmglobal._treatment.lambdas import chosen_lambda
from bmglobal._treatment.nuclear_norm import NuclearNormEstimator, predictions
from bmglobal._treatment.panel import Panel
from bmglobal._treatment.reading import PanelColumns, read_panel
from bmglobal._treatment.result import TreatmentEffect
from bmglobal._validation import ids, keywords
from bmglobal._validation.tables.hints import Hints

_MANY_AT_ONCE = 10  # If this many units start in one period, they may well share their shocks.


def treatment_effect(
    table: Any,
    *,
    unit: str | int,
    time: str | int,
    outcome: str | int,
    treated: str | int,
    covariates: Iterable[str | int] = (),
    cluster: str | int | None = None,
    weights: str | int | None = None,
    lam: float | Literal["auto"] = "auto",
    priors: tuple[Prior, Prior] | None = None,
    level: float = 0.95,
    inference: Literal["auto", "jackknife", "bootstrap", "placebo"] | None = "auto",
    tol: float = DEFAULT_TOL,
    n_threads: int | None = None,
    random_state: keywords.Seed = 0,
    progress: bool | None = None,
) -> TreatmentEffect:
    """Estimate the effect of a treatment from a panel, by filling in the untreated outcomes.

    The untreated cells are fitted with an offset for each unit and each period, any covariates,
    and a model of how units deviate from those over time. Treatments may start at different times,
    and may end. Units may lack some periods. Those that are treated in every period are dropped.

    Parameters
    ----------
    table : data frame, str or path-like
        A row for each unit and period: a frame of pandas, polars or Arrow, or a file of text,
        .xlsx, Parquet, Feather, Stata or JSON lines.
    unit, time, outcome : str or int
        Its columns, by name or counted from 1. The times are numbers or dates. A blank outcome is
        left out.
    treated : str or int
        The column that is 1 or True in each period in which the unit is treated, and otherwise 0
        or False.
    covariates : list of str or int, optional
        Further columns, each of which gets a coefficient. One that is text or categorical gets an
        indicator for each value but the first. The treatment must not affect them. A line with a
        blank covariate is dropped.
    cluster : str or int, optional
        The column that groups the units, such as the state of each county. Units that share its
        value are resampled, held out and left out together. Name the level at which the treatment
        was assigned.
    weights : str or int, optional
        The column, such as the population, by which the effects are averaged. It does not change
        the counterfactuals.
    lam : float or "auto", default "auto"
        λ, as `complete` takes it. A number gives exactly the estimator MC-NNM of Athey and others
        (2021). "auto" learns how the outcomes vary together over time, and shrinks the factors
        less if it finds that the treated units' loadings differ from the others'.
    priors : tuple of two Prior, optional
        What is believed of the units, and of the periods. To repeat a fit, pass its ``priors`` with
        its ``lam``.
    level : float, default 0.95
        The level of the intervals. The check before treatment warns if its p-value is under 1 less
        this.
    inference : {"auto", "jackknife", "bootstrap", "placebo"} or None, default "auto"
        How the standard errors are found. "auto" prefers placebos for under ten treated units or
        clusters, and otherwise the jackknife. If the panel allows neither, it warns. None gives the
        estimates alone, with no check.
    tol : float, default 1e-4
        The relative duality gap at which a fit stops.
    n_threads : int, optional
        The number of threads. The result does not depend on it.
    random_state : int, Generator or None, default 0
        The seed of the folds and the draws.
    progress : bool, optional
        Whether to show progress on standard error. By default it is shown at a terminal.

    Returns
    -------
    TreatmentEffect
        The effects, on average, by period and by cohort, with intervals, and the counterfactuals.

    Raises
    ------
    InputError
        If the table is invalid, or says nothing of some treated cell. The message names the unit,
        the period or the column.

    Warns
    -----
    UserWarning
        If the held-out periods before the treatment show an effect, if lines or units are dropped,
        or if many units start together and no ``cluster`` is given.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import bmglobal as bg
    >>> unit, year = np.indices((12, 15)).reshape(2, -1)
    >>> policy = (unit == 5) & (year >= 10)
    >>> sales = unit * year / 4 + 5 * policy + np.random.default_rng(0).normal(0, 0.1, len(unit))
    >>> table = pd.DataFrame({"shop": unit, "year": year, "sales": sales, "policy": policy})
    >>> roles = {"unit": "shop", "time": "year", "outcome": "sales", "treated": "policy"}
    >>> result = bg.treatment_effect(table, **roles)
    >>> round(result.att), result.interval[0] < 5 < result.interval[1]
    (5, True)
    """
    settings = checked_settings(
        tol, n_threads=n_threads, random_state=random_state, progress=progress
    )
    listed = [covariates] if isinstance(covariates, str | int) else list(covariates or ())
    columns = PanelColumns(unit, time, outcome, treated, listed, cluster, weights)
    panel, dropped = read_panel(table, columns, Hints())
    if cluster is None and inference is not None:
        warn_of_shared_starts(panel, "cluster=")
    result = estimate_effect(panel, dropped, lam, priors, level, inference, settings)
    warn_unless_converged(result.fit)
    return result


def warn_of_shared_starts(panel: Panel, argument: str) -> None:
    counts = np.bincount(panel.starts[panel.treated_units])
    if counts.max() >= _MANY_AT_ONCE:
        warn(
            f"{counts.max():,} units are first treated in {panel.periods[counts.argmax()]}. If "
            "they were treated in groups, as counties are by their states, the intervals are too "
            f"narrow. Give {argument} the column of those groups, or that of the units if each was "
            "treated by itself."
        )


def estimate_effect(
    panel: Panel,
    dropped: Dropped,
    lam: Any,
    priors: Any,
    level: Any,
    inference: Any,
    settings: Settings,
) -> TreatmentEffect:
    """Do the work of `treatment_effect`, on a panel that has been read."""
    lam, level = checked_lambda(lam, "lam"), keywords.fraction(level, "level")
    checked_priors(priors)
    if any(dropped):
        warn(f"Dropped {dropped}.")
    resampling, rng = chosen_resampling(inference, panel), np.random.default_rng(settings.seed)
    with serial_blas(), RunControl(settings).status_line() as show:
        refits = Refits.of(panel, settings.threads, show)
        estimator = _estimator(panel, lam, priors, settings, refits, rng)
        tables = Tabulator(panel, resampling, level, refits, rng).tables(estimator)
    overall, clusters = tables.overall, int(panel.clusters.max()) + 1
    result = TreatmentEffect(
        att=float(overall.effect),
        stderr=float(overall.stderr),
        interval=(float(overall.low), float(overall.high)),
        p_value=float(overall.p_value),
        level=level,
        inference=resampling.name if resampling else None,
        by_period=tables.by_period,
        by_cohort=tables.by_cohort,
        counterfactual=_counterfactual(panel, estimator.fit),
        coefficients=estimator.fit.coefficients or {},
        coefficient_stderr=dict(zip(panel.covariates, tables.coefficients.stderr, strict=True)),
        pre_treatment_effect=float(tables.check.effect if resampling else np.nan),
        pre_treatment_p_value=float(tables.check.p_value),
        fit=estimator.fit,
        _paths=pd.DataFrame({"observed": tables.observed}, tables.by_period.index),
        _treated_units=int(overall.units),
        _coefficient_table=tables.coefficients,
        _check_row=tables.check.to_dict(),
        _is_weighted=bool(np.ptp(panel.weights[panel.treated_cells])),
        _model=estimator.description,
        _dropped=(dropped.lines, dropped.units),
        _clusters=clusters if clusters < len(panel.units) else None,
    )
    if result._has_failed:
        warn(
            "Held-out periods before the treatment show an effect of "
            f"{result.pre_treatment_effect:.4g} (p = {result.pre_treatment_p_value:.2g}), where "
            "there should be none. The treatment may have been anticipated, or the model may not "
            "suit the treated units, so the estimate may be off."
        )
    return result


def _estimator(
    panel: Panel,
    lam: float | None,
    priors: Any,
    settings: Settings,
    refits: Refits,
    rng: np.random.Generator,
) -> Estimator:
    """Learn a covariance if the model is left open, or if the priors hold one that was learned."""
    is_wanted = (lam is None and priors is None) or are_learned(priors)
    if is_wanted and (learned := CovarianceEstimator.chosen(panel, settings, rng)):
        return learned if lam is None else learned.solved_at(panel, lam, priors, settings)
    if lam is None:
        lam, priors = chosen_lambda(panel, priors, folds_of(panel, rng), settings, refits)
    return NuclearNormEstimator.at(panel, lam, priors, settings)


def _counterfactual(panel: Panel, fit: CompletionResult) -> pd.DataFrame:
    """Tabulate the model, with NaN for an unknown covariate, unit offset or period offset."""
    untreated = panel.untreated_cells
    is_known = np.outer(untreated.any(axis=1), untreated.any(axis=0))
    for values in panel.covariates.values():
        is_known &= ~np.isnan(values)
    labels = (ids.as_labels(list(some)).tolist() for some in (panel.units, panel.periods))
    return pd.DataFrame(predictions(fit, is_known), *labels)
