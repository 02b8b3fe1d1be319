"""The pictures of the experiments."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bench.course import Course, Curve
from bench.paper.completion import EPOCHS, LIFTS


def _figure(course: Course, width: float) -> Figure:
    figure = Figure((width, 4.2), layout="constrained")
    figure.suptitle(f"{course}; threads: {course.threads}", fontsize=10, parse_math=False)
    return figure


def curves(found: dict[str, Curve], course: Course) -> Figure:
    figure = _figure(course, 11)
    errors, rmses, ranks = panels = figure.subplots(1, 3, sharex=True)
    for name, curve in found.items():
        seconds, error, rmse, rank = np.array(curve).T
        style = {"marker": "o", "markersize": 3, "linewidth": 2.5 if name == "bmglobal" else 1.3}
        errors.loglog(seconds, error.clip(course.error / 10), label=name, **style)
        rmses.plot(seconds, rmse, **style)
        ranks.plot(seconds, rank, **style)
    errors.axhline(course.error, color="grey", linestyle=":")
    ranks.axhline(course.rank, color="grey", linestyle=":")
    ranks.yaxis.set_major_locator(MaxNLocator(integer=True))
    # A first iterate's RMSE would flatten the rest.
    seen = [point.rmse for curve in found.values() for point in curve]
    rmses.set_ylim(0.99 * min(seen), min(1.3 * min(seen), 1.01 * max(seen)))
    for panel, title in zip(panels, ("relative objective error", "test RMSE", "rank"), strict=True):
        panel.set(title=title, xlabel="seconds")
        panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        panel.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=min(5, len(found)), frameon=False, fontsize=9)
    return figure


def grid(found: list[list[float]], course: Course) -> Figure:
    figure, seconds = _figure(course, 7.5), np.ma.masked_invalid(found)
    panel = figure.subplots()
    panel.imshow(np.ma.log(seconds), cmap="YlOrRd", alpha=0.6, aspect="auto")
    for (row, column), value in np.ndenumerate(found):
        text = f"{value:.3g}" if np.isfinite(value) else "–"
        weight = "bold" if value == np.min(found) else "normal"
        panel.text(column, row, text, ha="center", va="center", weight=weight)
    panel.set_xticks(range(len(EPOCHS)), map(str, EPOCHS))
    panel.set_yticks(range(len(LIFTS)), map(str, LIFTS))
    title = f"BM-Global's seconds to an error of {course.error:g}"
    panel.set(title=title, xlabel="BM epochs", ylabel="lifts")
    return figure


def cores(found: dict[str, dict[int, float]], course: Course) -> Figure:
    figure, counts = _figure(course, 7.5), range(1, course.threads + 1)
    panel = figure.subplots()
    panel.plot(counts, counts, color="grey", linestyle=":", label="ideal")
    for name, times in found.items():
        panel.plot(counts, [times[1] / times[n] for n in counts], marker="o", label=name)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set(title=f"speed-up to an error of {course.error:g}", xlabel="cores")
    panel.legend(frameon=False)
    return figure
