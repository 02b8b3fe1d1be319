"""Define ``bmglobal.treatment_effect``."""

import math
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
from bmglobal._treatment.estimator import Estimator, Refits, estimates_of, predictions
from bmglobal._treatment.inference import Uncertainty, chosen_resampling
from bmglobal._treatment.panel import Panel
from bmglobal._treatment.pre_treatment import pre_treatment_check
from bmglobal._treatment.reading import PanelColumns, read_panel
from bmglobal._treatment.result import TreatmentEffect
from bmglobal._treatment.selection import chosen_estimator
from bmglobal._validation import ids, keywords
from bmglobal._validation.tables.hints import Hints


def treatment_effect(
    table: Any,
    *,
    unit: str | int,
    time: str | int,
    outcome: str | int,
    treated: str | int,
    covariates: Iterable[str | int] = (),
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
    and a low-rank matrix. This is the estimator MC-NNM of Athey and others (2021). Treatments may
    start at different times, and may end. Units may lack some periods.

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
        Further columns, each of which enters the model with one coefficient. The treatment must
        not affect them.
    lam : float or "auto", default "auto"
        λ, as `complete` takes it. A number gives exactly the published estimator. With "auto", λ is
        chosen on untreated cells that are shaped like the treated ones, and so is whether the paths
        are smooth in time.
    priors : tuple of two Prior, optional
        What is believed of the units, and of the periods. To repeat a fit, pass its ``priors`` with
        its ``lam``.
    level : float, default 0.95
        The level of the intervals. The check before treatment warns if its p-value is under 1 less
        this.
    inference : {"auto", "jackknife", "bootstrap", "placebo"} or None, default "auto"
        How the standard errors are found. "auto" prefers placebos for under ten treated units, and
        otherwise the jackknife over units. If the panel allows neither, it warns. None gives the
        estimate alone, with no check.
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
        The average effect with its interval, the effect by period, and the counterfactuals.

    Raises
    ------
    InputError
        If the table is invalid, or says nothing of some treated cell. The message names the unit,
        the period or the column.

    Warns
    -----
    UserWarning
        If the held-out periods before the treatment show an effect.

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
    panel = read_panel(table, PanelColumns(unit, time, outcome, treated, listed), Hints())
    result = estimate_effect(panel, lam, priors, level, inference, settings)
    warn_unless_converged(result.fit)
    return result


def estimate_effect(
    panel: Panel, lam: Any, priors: Any, level: Any, inference: Any, settings: Settings
) -> TreatmentEffect:
    """Do the work of `treatment_effect`, on a panel that has been read."""
    lam, level = checked_lambda(lam, "lam"), keywords.fraction(level, "level")
    checked_priors(priors)
    resampling, rng = chosen_resampling(inference, panel), np.random.default_rng(settings.seed)
    times, counts = np.unique(panel.event_times[panel.cells_with_event_time], return_counts=True)
    uncertainty = Uncertainty(np.full(1 + len(times), np.nan), 1)
    early_effect = p_value = math.nan
    with serial_blas(), RunControl(settings).status_line() as show:
        refits = Refits.of(panel, settings.threads, show)
        if lam is None:
            estimator = chosen_estimator(panel, priors, settings, refits, rng)
        else:
            estimator = Estimator(lam, priors, settings)
        fit = estimator.fit(panel)
        if resampling is not None:
            uncertainty = resampling.uncertainty(estimator, fit, times, refits, rng)
            early_effect, p_value = pre_treatment_check(
                panel, estimator, fit, type(resampling), refits, rng
            )
    uncertainty.warn_if_unsound()
    if p_value < 1 - level:
        warn(
            f"Held-out periods before the treatment show an effect of {early_effect:.4g} (p = "
            f"{p_value:.2g}), where there should be none. The treatment may have been "
            "anticipated, or the model may not suit the treated units, so the estimate may be off."
        )

    estimates, margins = estimates_of(panel, fit, times), uncertainty.margins(level)
    columns = {"effect": estimates, "stderr": uncertainty.stderrs}
    columns |= {"low": estimates - margins, "high": estimates + margins}
    index = pd.Index(times.astype(int), name="periods since treatment")
    by_period = pd.DataFrame({name: values[1:] for name, values in columns.items()}, index)
    observed = [panel.outcomes[panel.cells_at(t)].mean() for t in times]
    return TreatmentEffect(
        att=float(estimates[0]),
        stderr=float(uncertainty.stderrs[0]),
        interval=(float(columns["low"][0]), float(columns["high"][0])),
        level=level,
        inference=None if resampling is None else resampling.name,
        by_period=by_period.assign(cells=counts),
        counterfactual=_counterfactual(panel, fit),
        coefficients=fit.coefficients or {},
        pre_treatment_effect=early_effect,
        pre_treatment_p_value=p_value,
        fit=fit,
        _paths=pd.DataFrame(
            {"observed": observed, "counterfactual": observed - estimates[1:]}, index
        ),
        _treated_units=len(panel.treated_units),
    )


def _counterfactual(panel: Panel, fit: CompletionResult) -> pd.DataFrame:
    """Tabulate the model, with NaN for an unknown covariate, unit offset or period offset."""
    untreated = panel.untreated_cells
    is_known = np.outer(untreated.any(axis=1), untreated.any(axis=0))
    for values in panel.covariates.values():
        is_known &= ~np.isnan(values)
    labels = (ids.as_labels(list(some)).tolist() for some in (panel.units, panel.periods))
    return pd.DataFrame(predictions(fit, is_known), *labels)
