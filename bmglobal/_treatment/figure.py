"""Plot a treatment effect."""

import pandas as pd

from bmglobal._core.drafts import PathLike
from bmglobal._io.write import plots

_TIME = "periods since the treatment began"


def draw(
    path: PathLike, paths: pd.DataFrame, by_period: pd.DataFrame, att: float, level: float
) -> None:
    """Plot the paths beside the estimates. Both frames are indexed by event time."""
    plots.check(path)
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(12, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(paths.observed, ".-", label="observed")
    left.plot(paths.counterfactual, ".--", label="counterfactual")
    left.set(ylabel="mean outcome", title="The treated units")
    if by_period.stderr.notna().any():
        band = by_period.index, by_period.low, by_period.high
        right.fill_between(*band, alpha=0.25, label=f"{100 * level:g}% interval for each period")
    right.plot(by_period.effect, ".-", label="effect")
    right.hlines(att, -0.5, by_period.index.max(), "C1", "--", label=f"average: {att:.5g}")
    right.axhline(0, color="0.5", linewidth=0.8)
    right.set(ylabel="observed less counterfactual", title="The effect")
    for axes in left, right:
        axes.axvline(-0.5, color="0.5", linestyle=":")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel(_TIME)
        axes.legend()
    plots.save(path, figure)
