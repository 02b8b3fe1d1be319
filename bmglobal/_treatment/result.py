"""Define the result of `treatment_effect`."""

import math
from dataclasses import dataclass

import pandas as pd

from bmglobal._completion.result import CompletionResult
from bmglobal._completion.serving.summary import as_text, listed_coefficients
from bmglobal._core.drafts import PathLike
from bmglobal._treatment import figure
from bmglobal._validation.pickling import PickledByFields


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TreatmentEffect(PickledByFields):
    """`treatment_effect` returns these estimates, which can be pickled.

    Attributes
    ----------
    att : float
        The average effect on the treated: the mean, over the treated cells, of the outcome less its
        counterfactual.
    stderr : float
        Its standard error, or NaN without inference.
    interval : tuple of float
        The low and the high end of its confidence interval.
    level : float
        The level of all the intervals.
    inference : {"placebo", "jackknife", "bootstrap"} or None
        How the standard errors were found.
    by_period : DataFrame
        The columns "effect", "stderr", "low", "high" and "cells", for each number of periods since
        the treatment began. That number is 0 in the first treated period. The rows before it show
        the errors of the fit, on cells that it has seen.
    counterfactual : DataFrame
        The outcome without treatment that the model gives, with a row for each unit and a column
        for each period. It is NaN where a covariate is not known.
    coefficients : dict
        The coefficient of each covariate.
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
    level: float
    inference: str | None
    by_period: pd.DataFrame
    counterfactual: pd.DataFrame
    coefficients: dict[str, float]
    pre_treatment_effect: float
    pre_treatment_p_value: float
    fit: CompletionResult
    _paths: pd.DataFrame  # the treated units' mean outcome and counterfactual, by event time
    _treated_units: int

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

    def plot(self, path: PathLike) -> None:
        """Draw the observed and counterfactual paths, and the effect by period with its band.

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
        figure.draw(path, self._paths, self.by_period, self.att, self.level)

    def __repr__(self) -> str:
        low, high = self.interval
        return f"TreatmentEffect(att={self.att:.6g}, interval=({low:.6g}, {high:.6g}))"

    def _lines(self) -> dict[str, str]:
        (units, periods), cells = self.fit.shape, int(self.by_period.cells.loc[0:].sum())
        lines = {
            "panel": f"{units:,} units over {periods:,} periods; {self._treated_units:,} treated, "
            f"in {cells:,} cells",
            "effect": f"{self.att:.5g} on average over the treated cells",
        }
        if not math.isnan(self.stderr):
            low, high = self.interval
            lines["interval"] = (
                f"{low:.5g} to {high:.5g} at {100 * self.level:g}%, from a {self.inference} "
                f"standard error of {self.stderr:.4g}"
            )
            lines["check"] = self._check()
        if self.coefficients:
            lines["coefficients"] = listed_coefficients(self.coefficients)
        smooth = f"smooth={self.fit.priors[1].smooth:g} over time"
        has_priors = self.fit._col_prior is not None
        model = f"lambda {self.fit.lam:.6g}, rank {self.fit.rank}"
        return lines | {"model": f"{model}, with {smooth if has_priors else 'no priors'}"}

    def _check(self) -> str:
        if math.isnan(self.pre_treatment_p_value):
            return "not made: there are too few periods before the treatment, or units to compare"
        verdict = "FAILED" if self.pre_treatment_p_value < 1 - self.level else "passed"
        return (
            f"{verdict}: held-out periods before the treatment show an effect of "
            f"{self.pre_treatment_effect:.4g} (p = {self.pre_treatment_p_value:.2g})"
        )
