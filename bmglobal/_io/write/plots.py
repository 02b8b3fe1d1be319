"""Draw the plots of results. They do not use pyplot, so no screen is needed."""

import io
import warnings
from typing import TYPE_CHECKING

import numpy as np

from bmglobal._completion.prepare.value_scale import SCALES
from bmglobal._completion.result import CompletionResult
from bmglobal._core.model_file import PathLike, replacing
from bmglobal._errors import InputError
from bmglobal._io import extras
from bmglobal._io.read.distances.truth import Truth
from bmglobal._io.write.cells import CONTROL, suffix_of
from bmglobal._io.write.fills_plot import FillsPlot
from bmglobal._semidefinite.positions.axes import aligned, leading_axes, on_principal_axes
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._types import Floats
from bmglobal._validation.distances import Distances

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
_MOST_PAIRS = 20_000  # No more pairs than this are drawn.
_MOST_NAMED = 200  # With more points than this, their labels could not be read.
_LONGEST_LABEL = 24
_LEAST_GAP = 1e-16  # A logarithmic axis has no 0.


def check(path: PathLike) -> str:
    """Return the plot's format, and refuse one that could not be drawn before any work is done."""
    extras.require("matplotlib", "--plot")
    suffix = suffix_of(path).lstrip(".")
    if suffix not in _FORMATS:
        raise InputError(f"cannot tell the format of {path}. End it in .png, .pdf or .svg.")
    return suffix


def completion(
    path: PathLike, result: CompletionResult, estimates: list[float], fills: FillsPlot | None
) -> None:
    """Draw any fills, and under them the run."""
    from matplotlib.figure import Figure

    height = fills.height if fills else 0
    figure = Figure(figsize=(15, 3.6 + 3.1 * height), layout="constrained")
    if fills and height:
        grid = figure.add_gridspec(2, height_ratios=[height, 1])
        fills.draw(figure.add_subfigure(grid[0]))
        _run(figure.add_subfigure(grid[1]), result, estimates)
    else:
        _run(figure, result, estimates)
    save(path, figure)


def _run(figure: "Figure | SubFigure", result: CompletionResult, estimates: list[float]) -> None:
    """Draw the gap and the rank against time, the spectrum, and any validation curve."""
    from matplotlib.ticker import MaxNLocator

    curve = result.validation if result.validation is not None and len(result.validation) else None
    gap, rank, spectrum, *rest = np.ravel(figure.subplots(1, 3 + (curve is not None)))
    seconds = [record.seconds for record in result.history]
    gap.plot(
        seconds[: len(estimates)], np.clip(estimates, _LEAST_GAP, None), "o-", label="estimate"
    )
    end = seconds[-1] if seconds else result.seconds  # Ctrl-C may come in the first iteration.
    gap.plot([end], [max(result.gap, _LEAST_GAP)], "*", markersize=13, label="certified")
    gap.axhline(result.tol, color="0.5", linestyle=":", label="tol")
    gap.set(xlabel="seconds", ylabel="relative gap", yscale="log", title=f"Gap: {result.status}")
    gap.legend()
    ranks = [record.rank for record in result.history]
    rank.plot(seconds, ranks, "o-")
    rank.set(
        xlabel="seconds", ylabel="rank", title="Rank", ylim=(0, 1.1 * max(ranks, default=0) + 1)
    )
    rank.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _spectrum(spectrum, result.s, "singular value", f"Singular values of X: rank {result.rank}")
    if result._held_out_lists is not None:
        _list_quality(rest[0], result._held_out_lists)
    elif curve is not None:
        rest[0].plot(curve[:, 0], curve[:, 1], "o-")
        rest[0].axvline(result.lam, color="C1", linestyle="--", label=f"λ = {result.lam:.3g}")
        if result.baseline_error is not None:
            rest[0].axhline(
                result.baseline_error, color="0.5", linestyle=":", label=result.baseline
            )
        error = "RMSE" if result.loss == "squared" else "mean loss"
        error += f" of the {SCALES[result.scale]}" * (result.scale != "linear")
        error += ", standardised" * (result.col_scales is not None)
        rest[0].set(xlabel="λ", ylabel=error, xscale="log", title="Held-out entries")
        rest[0].tick_params(axis="x", which="minor", labelbottom=False)
        rest[0].legend()
    for axes in gap, rank, *rest:
        axes.grid(alpha=0.3)


def _list_quality(axes: "Axes", figures: dict[str, float]) -> None:
    for shift, prefix, label, color in (
        (-0.2, "", "model", "C0"),
        (0.2, "popular_", "popularity", "0.6"),
    ):
        heights = [figures[prefix + measure] for measure in ("recall", "ndcg")]
        bars = axes.bar([shift, 1 + shift], heights, 0.4, color=color, label=label)
        axes.bar_label(bars, fmt="%.3f")
    axes.set_xticks([0, 1], [f"{measure} at {figures['length']}" for measure in ("recall", "NDCG")])
    axes.set(title="Lists on held-out events", ymargin=0.3)
    axes.legend(ncols=2, loc="upper center")


def embedding(
    path: PathLike, result: EmbeddingResult, pairs: Distances, truth: Truth | None
) -> None:
    """Draw the points on two axes, their distances against the given ones, and X's spectrum."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 7), layout="constrained")
    panels = figure.subplot_mosaic("PF;PE", width_ratios=[2, 1])
    _points(panels["P"], result, truth)
    _fit(panels["F"], result, pairs)
    _spectrum(
        panels["E"], result.eigenvalues, "eigenvalue", f"The convex solution: rank {result.rank}"
    )
    save(path, figure)


def _points(axes: "Axes", result: EmbeddingResult, truth: Truth | None) -> None:
    from matplotlib.collections import LineCollection

    points, dim = leading_axes(result._points, 2), result._points.shape[1]
    size = float(np.clip(4000 / len(points), 3, 30))
    title = f"{len(points):,} points" + f", on 2 of their {dim} axes" * (dim > 2)
    if truth is not None:
        true = on_principal_axes(truth.positions)
        points = aligned(result._points, true, truth.points)
        errors = list(np.stack([points[truth.points, :2], true[:, :2]], axis=1))
        axes.add_collection(LineCollection(errors, colors="0.8", linewidths=0.5, zorder=0))
        axes.scatter(true[:, 0], true[:, 1], size, "0.55", linewidths=0, label="true")
    axes.scatter(points[:, 0], points[:, 1], size, "C0", linewidths=0, label="found")
    if truth is not None:
        axes.legend(markerscale=2)
    elif result.labels and len(points) <= _MOST_NAMED:
        for label, point in zip(result.labels, points, strict=True):
            axes.annotate(
                str(label)[:_LONGEST_LABEL],
                (point[0], point[1]),
                (3, 3),
                textcoords="offset points",
                fontsize=float(np.clip(500 / len(points), 5, 9)),
                parse_math=False,
            )
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="first axis", ylabel="second axis", title=title)


def _fit(axes: "Axes", result: EmbeddingResult, pairs: Distances) -> None:
    """Draw Shepard's diagram. A pair with bounds stands at its nearest allowed distance."""
    shown = slice(None, None, 1 + len(pairs.d) // _MOST_PAIRS)
    fitted = np.linalg.norm(result._points[pairs.i[shown]] - result._points[pairs.j[shown]], axis=1)
    given, name = pairs.d[shown], "given distance"
    if pairs.lower is not None and pairs.upper is not None:
        given, name = (
            fitted.clip(pairs.lower[shown], pairs.upper[shown]),
            "nearest allowed distance",
        )
    axes.axline((0, 0), slope=1, color="0.5", linewidth=0.8)
    size = float(np.clip(3000 / len(given), 1, 20))
    axes.scatter(given, fitted, size, linewidths=0, alpha=0.7, rasterized=True)
    title = f"Stress {result.stress:.2g}, largest error {result.max_error:.4g}"
    axes.set(xlabel=name, ylabel="distance in the picture", title=title)
    axes.grid(alpha=0.3)


def _spectrum(axes: "Axes", values: Floats, name: str, title: str) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.plot(np.arange(1, len(values) + 1), values, "o-", markersize=4)
    axes.set(xlabel="number", ylabel=name, title=title)
    if len(values) and values.max() > 10 * values.min():
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.1 * values.max(initial=0) or 1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.3)


def save(path: PathLike, figure: "Figure") -> None:
    drawn = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script the font lacks
        figure.savefig(drawn, format=(kind := check(path)), dpi=120)
    content = drawn.getvalue()
    if kind == "svg":  # It repeats each label in a comment, and XML forbids control characters.
        content = CONTROL.sub(" ", content.decode()).encode()
    with replacing(path) as file:
        file.write(content)
