"""Pictures of results. They are drawn without pyplot, so no screen is needed."""

import os
import warnings
from typing import TYPE_CHECKING

import numpy as np

from bmglobal._completion.result import CompletionResult
from bmglobal._core.model_file import PathLike, replacing
from bmglobal._errors import InputError
from bmglobal._io import extras
from bmglobal._semidefinite.refinement import leading_axes
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
_MOST_NAMED = 70  # With more points than this, their labels could not be read.
_LONGEST_LABEL = 24
_LEAST_GAP = 1e-16  # A logarithmic axis has no 0.


def check(path: PathLike) -> str:
    """The picture's format. What could not be drawn is refused before any work is done."""
    extras.require("matplotlib", "--plot")
    suffix = os.path.splitext(path)[1].lower().lstrip(".")
    if suffix not in _FORMATS:
        raise InputError(f"cannot tell the format of {path}. End it in .png, .pdf or .svg.")
    return suffix


def completion(path: PathLike, result: CompletionResult, estimates: list[float]) -> None:
    """The gap and the rank against time, the spectrum, and any validation curve."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    curve = result.validation if result.validation is not None and len(result.validation) else None
    size, grid = ((14, 4.5), (1, 3)) if curve is None else ((11, 8), (2, 2))
    figure = Figure(figsize=size, layout="constrained")
    gap, rank, spectrum, *rest = np.ravel(figure.subplots(*grid))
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
    if curve is not None:
        rest[0].plot(curve[:, 0], curve[:, 1], "o-")
        rest[0].axvline(result.lam, color="C1", linestyle="--", label=f"λ = {result.lam:.3g}")
        if result.baseline_error is not None:
            rest[0].axhline(
                result.baseline_error, color="0.5", linestyle=":", label=result.baseline
            )
        error = "RMSE" if result.loss == "squared" else "mean loss"
        error += " of the logarithms" * (result.scale == "log")
        rest[0].set(
            xlabel="λ", ylabel=f"{error} on held-out entries", xscale="log", title="Validation"
        )
        rest[0].legend()
    for axes in gap, rank, *rest:
        axes.grid(alpha=0.3)
    _save(path, figure)


def embedding(path: PathLike, result: EmbeddingResult, truth: Floats | None = None) -> None:
    """The points on their first two axes, with any true ones, and the eigenvalues."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    _points(left, result, truth)
    _spectrum(right, result.eigenvalues, "eigenvalue", f"Eigenvalues of X: rank {result.rank}")
    _save(path, figure)


def _points(axes: "Axes", result: EmbeddingResult, truth: Floats | None) -> None:
    from matplotlib.collections import LineCollection

    points = leading_axes(result.coordinates) if result.positions is None else result.positions
    size = float(np.clip(4000 / len(points), 3, 30))
    title = f"{len(points):,} points"
    if truth is not None:
        middle = truth.mean(axis=0)
        principal_axes = np.linalg.eigh((truth - middle).T @ (truth - middle))[1][:, ::-1]
        points = (result._aligned(truth) - middle) @ principal_axes
        true = (truth - middle) @ principal_axes
        errors = list(np.stack([points[:, :2], true[:, :2]], axis=1))
        axes.add_collection(LineCollection(errors, colors="0.8", linewidths=0.5, zorder=0))
        axes.scatter(true[:, 0], true[:, 1], size, "0.55", linewidths=0, label="true")
        title += f", RMSD {result.rmsd(truth):.2f} Å"
    elif result.positions is None and result.rank:
        share = result.eigenvalues[:2].sum() / result.eigenvalues.sum()
        title += f": these axes hold {share:.0%} of tr X"
    axes.scatter(points[:, 0], points[:, 1], size, "C0", linewidths=0, label="found")
    if truth is not None:
        axes.legend(markerscale=2)
    elif result.labels and len(points) <= _MOST_NAMED:
        for label, point in zip(result.labels, points, strict=True):
            axes.annotate(
                str(label)[:_LONGEST_LABEL],
                point[:2],
                (3, 3),
                textcoords="offset points",
                fontsize=8,
                parse_math=False,
            )
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="first principal axis", ylabel="second principal axis", title=title)


def _spectrum(axes: "Axes", values: Floats, name: str, title: str) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.plot(np.arange(1, len(values) + 1), values, "o-", markersize=4)
    axes.set(xlabel="number", ylabel=name, title=title, yscale="log" if len(values) else "linear")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.3)


def _save(path: PathLike, figure: "Figure") -> None:
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script the font lacks
        figure.savefig(file, format=check(path), dpi=120)
