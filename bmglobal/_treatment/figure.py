"""Plot a treatment effect: the treated units' paths, and the effect by period over its units."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bmglobal._core.drafts import PathLike
from bmglobal._io.write import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIME = "periods since the treatment began"
# A period with under this fraction of the most units is thin. It may widen an axis only by this
# fraction of the range of the others.
_THIN, _MOST_WIDENING = 0.2, 0.5
_MOST_NUMBERED = 32  # With more bars than this, their numbers could not be read.


def draw(
    path: PathLike,
    by_period: pd.DataFrame,
    *,
    att: float,
    level: float,
    check: str,
    has_failed: bool,
) -> None:
    """Plot the rows of ``by_period``, which also has the "observed" mean outcome."""
    plots.check(path)
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    rows = by_period.dropna(subset="effect")
    rows = rows.assign(is_thin=rows.units < _THIN * rows.units.max())
    figure = Figure(figsize=(13, 5.5), layout="constrained")
    panels = figure.subplot_mosaic("PE;PU", height_ratios=[5, 1], width_ratios=[2, 3], sharex=True)
    _paths(panels["P"], rows)
    _effects(panels["E"], rows, att, level)
    _units(panels["U"], rows)
    color = "C3" if has_failed else "black"
    panels["E"].set_title(textwrap.fill(f"Check {check}", 90), color=color, fontsize="medium")
    for axes in panels.values():
        axes.axvline(-0.5, color="0.5", linestyle=":")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in panels["P"], panels["U"]:
        axes.set_xlabel(_TIME)
    plots.save(path, figure)


def _paths(axes: "Axes", rows: pd.DataFrame) -> None:
    paths = pd.DataFrame({"observed": rows.observed, "counterfactual": rows.observed - rows.effect})
    axes.plot(paths.observed, ".-", color="black", label="observed")
    axes.plot(paths.counterfactual, ".--", color="C0", label="counterfactual")
    axes.set(ylabel="mean outcome", title="The treated units")
    _limit(axes, paths[~rows.is_thin].to_numpy(), paths.to_numpy())
    axes.legend()


def _effects(axes: "Axes", rows: pd.DataFrame, att: float, level: float) -> None:
    interval = f", with {100 * level:g}% intervals" if rows.stderr.notna().any() else ""
    parts = (rows.loc[:-1], "held-out error", "0.35"), (rows.loc[0:], "effect", "C0")
    for part, name, color in (own for own in parts if len(own[0])):
        axes.vlines(part.index, part.low, part.high, color, alpha=0.45, linewidth=2)
        axes.plot(part.effect, "o", color=color, markersize=4, label=name + interval)
    axes.hlines(att, -0.5, rows.index.max() + 0.5, "C1", "--", label=f"average: {att:.4g}")
    axes.axhline(0, color="0.5", linewidth=0.8)
    axes.set_ylabel("observed less counterfactual")
    shown = np.append(rows[~rows.is_thin][["effect", "low", "high"]], [0, att])
    low, high = _limit(axes, shown, rows.effect.to_numpy())
    if rows.is_thin.any():
        thin = rows.effect[rows.is_thin]
        axes.plot(thin, "o", color="0.35", markerfacecolor="white", markersize=4, label="few units")
        for beyond, edge, marker in (thin < low, low, "v"), (thin > high, high, "^"):
            axes.plot(thin[beyond] * 0 + edge, marker, color="0.35", clip_on=False, in_layout=False)
    axes.legend(fontsize="small")


def _units(axes: "Axes", rows: pd.DataFrame) -> None:
    bars = axes.bar(rows.index, rows.units, color="0.75")
    if len(rows) <= _MOST_NUMBERED:
        axes.bar_label(bars, fontsize="x-small")
    axes.set(ylabel="units", ylim=(0, 1.4 * rows.units.max()), yticks=[0, rows.units.max()])


def _limit(axes: "Axes", shown: np.ndarray, others: np.ndarray) -> tuple[float, float]:
    """Make the vertical axis show some values, and those of the others that lie near them."""
    low, high = np.nanmin(shown), np.nanmax(shown)
    reach = _MOST_WIDENING * (high - low)
    near = others[(others >= low - reach) & (others <= high + reach)]
    low, high = near.min(initial=low), near.max(initial=high)
    margin = 0.08 * (high - low) or 1.0
    return axes.set_ylim(low - margin, high + margin)
