"""Define the result of `treatment_effect`."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bmglobal._completion.result import CompletionResult
from bmglobal._completion.serving.summary import as_text
from bmglobal._core.drafts import PathLike
from bmglobal._treatment import figure
from bmglobal._treatment.dropping import Dropped
from bmglobal._treatment.nuclear_norm import describe
from bmglobal._validation.pickling import PickledByFields

_ESTIMATES = ["effect", "stderr", "low", "high", "p_value"]
_COLUMNS = ["effect", "stderr", "low", "high", "cells", "p_value", "units"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TreatmentEffect(PickledByFields):
    """`treatment_effect` returns these estimates, which can be pickled.

    Attributes
    ----------
    att : float
        The average effect on the treated: the mean, over the treated cells, of the outcome less its
        counterfactual. It is weighted by any ``weights``.
    stderr : float
        Its standard error, or NaN without inference.
    interval : tuple of float
        The low and the high end of its confidence interval.
    p_value : float
        The probability of an estimate that far from 0, if the average effect is 0.
    level : float
        The level of all the intervals.
    inference : {"placebo", "jackknife", "bootstrap"} or None
        How the standard errors were found.
    by_period : DataFrame
        The columns "effect", "stderr", "low", "high", "cells", "p_value" and "units", for each
        number of periods since the treatment began. That number is 0 in the first treated period.
        The rows before it hold the errors on cells that were held out, which should be near 0.
    by_cohort : DataFrame
        The same columns, for each period in which some units were first treated.
    counterfactual : DataFrame
        The outcome without treatment that the model gives, with a row for each unit and a column
        for each period. It is NaN where a covariate is not known, and for a unit that was dropped.
    coefficients : dict
        The coefficient of each covariate. One of text has a key "name=value" for each value but the
        first.
    coefficient_stderr : dict
        Their standard errors, or NaN without inference.
    pre_treatment_effect : float
        The average effect that is found in the last periods before the treatment, when they are
        held out. It should be near 0. It is NaN if they are too few, or without inference.
    pre_treatment_p_value : float
        The probability of one that large, if the model holds.
    fit : CompletionResult
        The completion of the untreated cells, with its ``lam``, ``priors`` and duality gap.

    Examples
    --------
    >>> import pandas as pd
    >>> import bmglobal as bg
    >>> cells = [(unit, year, unit == 0 and year > 3) for unit in range(5) for year in range(6)]
    >>> table = pd.DataFrame(cells, columns=["unit", "year", "policy"])
    >>> table["sales"] = table.unit + table.year**2 - 3 * table.policy
    >>> roles = {"unit": "unit", "time": "year", "outcome": "sales", "treated": "policy"}
    >>> result = bg.treatment_effect(table, **roles, lam=1, inference=None)
    >>> result.by_period.effect.loc[0:].round(6).tolist()
    [-3.0, -3.0]
    """

    __module__ = "bmglobal"

    att: float
    stderr: float
    interval: tuple[float, float]
    p_value: float
    level: float
    inference: str | None
    by_period: pd.DataFrame
    by_cohort: pd.DataFrame
    counterfactual: pd.DataFrame
    coefficients: dict[str, float]
    coefficient_stderr: dict[str, float]
    pre_treatment_effect: float
    pre_treatment_p_value: float
    fit: CompletionResult
    _paths: pd.DataFrame  # Its column "observed" is the mean outcome in each row of by_period.
    _treated_units: int
    _coefficient_table: pd.DataFrame
    _check_row: dict[Any, Any]  # It has the columns of by_period.
    _is_weighted: bool
    _model: str  # in words
    _dropped: tuple[int, int]  # the fields of `Dropped`
    _clusters: int | None  # their number, if they are not the units

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state if "p_value" in state else _migrated(state))

    def summary(self) -> str:
        """Describe the effect, its check and the model in words.

        Returns
        -------
        str
            A few lines, as ``bmglobal effect`` prints them.

        Examples
        --------
        >>> import pandas as pd
        >>> import bmglobal as bg
        >>> table = pd.DataFrame({"u": [1, 1, 2, 2], "t": [1, 2, 1, 2], "y": [1, 9, 3, 4]})
        >>> table["d"] = [0, 1, 0, 0]
        >>> roles = {"unit": "u", "time": "t", "outcome": "y", "treated": "d"}
        >>> result = bg.treatment_effect(table, **roles, lam=1, inference=None)
        >>> print(result.summary().splitlines()[1])
        effect  7 on average over the treated cells
        """
        return as_text(self._lines() | {"gap": f"{self.fit.gap:.1e} ({self.fit.status})"})

    def tidy(self) -> pd.DataFrame:
        """Return all of the estimates in one table, with a row for each.

        Returns
        -------
        DataFrame
            The column "term" is "att", "period", "cohort", "coefficient" or "check", and "group"
            says which period, cohort or covariate. The others are "estimate", "stderr", "low",
            "high", "p_value", "cells" and "units".

        Examples
        --------
        >>> import pandas as pd
        >>> import bmglobal as bg
        >>> table = pd.DataFrame({"u": [1, 1, 2, 2], "t": [1, 2, 1, 2], "y": [1, 9, 3, 4]})
        >>> table["d"] = [0, 1, 0, 0]
        >>> roles = {"unit": "u", "time": "t", "outcome": "y", "treated": "d"}
        >>> tidy = bg.treatment_effect(table, **roles, lam=1, inference=None).tidy()
        >>> tidy.term.tolist()
        ['att', 'period', 'period', 'cohort', 'check']
        """
        overall = [self.att, self.stderr, *self.interval, self._cells, self.p_value]
        check = self._check_row | {"effect": self.pre_treatment_effect}
        parts = {
            "att": pd.DataFrame([[*overall, self._treated_units]], [None], _COLUMNS),
            "period": self.by_period,
            "cohort": self.by_cohort,
            "coefficient": self._coefficient_table,
            "check": pd.DataFrame([check], [None]),
        }
        rows = [
            {"term": term, "group": group} | row
            for term, part in parts.items()
            for group, row in zip(part.index, part.to_dict("records"), strict=True)
        ]
        table = pd.DataFrame(
            rows, columns=["term", "group", *_ESTIMATES, "cells", "units"], dtype=object
        )
        types = dict.fromkeys(_ESTIMATES, "float") | {
            "term": "str",
            "cells": "Int64",
            "units": "Int64",
        }
        return table.astype(types).rename(columns={"effect": "estimate"})

    def plot(self, path: PathLike) -> None:
        """Draw the observed and counterfactual paths, and the effect by period.

        The figure has each period's interval and number of units, and the result of the check.

        Parameters
        ----------
        path : str or path-like
            The name of the figure's file, ending in .png, .pdf or .svg. It needs matplotlib.

        Examples
        --------
        >>> import pandas as pd
        >>> import bmglobal as bg
        >>> table = pd.DataFrame({"u": [1, 1, 2, 2], "t": [1, 2, 1, 2], "y": [1, 9, 3, 4]})
        >>> table["d"] = [0, 1, 0, 0]
        >>> roles = {"unit": "u", "time": "t", "outcome": "y", "treated": "d"}
        >>> result = bg.treatment_effect(table, **roles, lam=1, inference=None)
        >>> result.plot("effect.png")
        """
        rows = self.by_period.assign(observed=self._paths.observed)
        if "units" not in rows:  # An old result's rows before the treatment were not held out.
            rows = rows.assign(units=rows.cells).loc[0:]
        check, has_failed = self._check(), self._has_failed
        figure.draw(path, rows, att=self.att, level=self.level, check=check, has_failed=has_failed)

    def __repr__(self) -> str:
        low, high = self.interval
        return f"TreatmentEffect(att={self.att:.6g}, interval=({low:.6g}, {high:.6g}))"

    @property
    def _cells(self) -> int:
        return int(self.by_period.cells.loc[0:].sum())

    @property
    def _has_failed(self) -> bool:
        return self.pre_treatment_p_value < 1 - self.level

    def _lines(self) -> dict[str, str]:
        units, periods = self.fit.shape
        clusters = f" in {self._clusters:,} clusters" if self._clusters else ""
        average = "weighted average" if self._is_weighted else "average"
        lines = {
            "panel": f"{units:,} units{clusters} over {periods:,} periods; "
            f"{self._treated_units:,} treated, in {self._cells:,} cells",
            "dropped": str(Dropped(*self._dropped)),
            "effect": f"{self.att:.5g} on {average} over the treated cells",
        }
        if not math.isnan(self.stderr):
            low, high = self.interval
            lines["interval"] = (
                f"{low:.5g} to {high:.5g} at {100 * self.level:g}%, from a {self.inference} "
                f"standard error of {self.stderr:.4g}"
            ) + f" (p = {self.p_value:.2g})" * (not math.isnan(self.p_value))
            lines["check"] = self._check()
        lines["coefficients"] = ", ".join(map(self._coefficient, self.coefficients))
        return {title: line for title, line in lines.items() if line} | {"model": self._model}

    def _coefficient(self, name: str) -> str:
        stderr = self.coefficient_stderr[name]
        text = f"{self.coefficients[name]:.6g} for {name}"
        return text if math.isnan(stderr) else f"{text} (standard error {stderr:.3g})"

    def _check(self) -> str:
        if self.inference is None:
            return "not made: there are no standard errors"
        if math.isnan(self.pre_treatment_p_value):
            return "not made: there are too few periods before the treatment, or units to compare"
        return (
            f"{'FAILED' if self._has_failed else 'passed'}: held-out periods before the treatment "
            f"show an effect of {self.pre_treatment_effect:.4g} "
            f"(p = {self.pre_treatment_p_value:.2g})"
        )


def _migrated(state: dict[str, Any]) -> dict[str, Any]:
    """Complete the state of a result from a release that had no p-value, cohorts or clusters."""
    coefficients, fit = state["coefficients"], state["fit"]
    return state | {
        "p_value": math.nan,
        "by_cohort": pd.DataFrame(columns=_COLUMNS, dtype=float),
        "coefficient_stderr": dict.fromkeys(coefficients, math.nan),
        "_coefficient_table": pd.DataFrame({"effect": coefficients}),
        "_check_row": {"p_value": state["pre_treatment_p_value"]},
        "_is_weighted": False,
        "_model": describe(fit),
        "_dropped": (0, 0),
        "_clusters": None,
    }
