"""Problems that differ only in their entries, as a stack of dense arrays.

Each problem is laid out with a row for each "series", and a column for each "time". The times are
the axis that has the richer prior, or else the shorter one, whether or not it has an order.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from bmglobal._completion.model.effects import RidgeOffsets
from bmglobal._completion.model.estimate import Estimate
from bmglobal._completion.model.priors.banded import DiagonalPrecision
from bmglobal._completion.model.priors.both_axes import StructuredPriors
from bmglobal._completion.model.priors.covariance import Covariance
from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.model.specification import FREE
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._types import Floats, Indices, Pointers

Part = TypeVar("Part")


class StackedOffsets(NamedTuple):
    """The offsets of each problem, in shapes that add up to that of the stack."""

    mean: Floats
    of_series: Floats
    of_times: Floats

    def total(self) -> Floats:
        return self.mean + self.of_series + self.of_times


class Layout:
    """Which way round a problem is held, and the priors of its series and of its times."""

    def __init__(self, problem: CompletionProblem) -> None:
        if isinstance(problem.priors, StructuredPriors):
            axes = problem.priors.axes
        else:
            rows, cols = (Covariance(DiagonalPrecision(np.ones(n))) for n in problem.entries.shape)
            axes = rows, cols
        # The prior of the series is paid for by its rank beyond a diagonal, so that must be low.
        self.is_transposed = coupling_rank(axes[COLUMNS]) <= coupling_rank(axes[ROWS])
        self.series, self.times = self.oriented(axes)

    def oriented(self, pair: tuple[Part, Part]) -> tuple[Part, Part]:
        """Put a pair for the rows and the columns in the order of series and times, or back."""
        return (pair[1], pair[0]) if self.is_transposed else pair

    @property
    def is_banded(self) -> bool:
        """Whether the series are independent, and the times have no features."""
        return coupling_rank(self.series) == 0 and self.times.latent_size == self.times.size


def coupling_rank(axis: Covariance) -> int:
    """Count the columns of A that join different places of an axis."""
    return axis.latent_size - axis.size * (len(axis.base.bands) == 1)


class Tables:
    """``values`` and ``weights`` have a matrix for each problem, with 0 in the holes.

    Under a smooth prior their times are sorted. Under MPI every process holds all of the entries,
    and takes the same steps.
    """

    def __init__(self, problems: Sequence[CompletionProblem]) -> None:
        self.problems, self.layouts = problems, [Layout(problem) for problem in problems]
        self.layout, effects = self.layouts[0], problems[0].effects
        #: The weight of the offsets' penalty, which is None if there are no offsets.
        self.ridge = FREE if effects.width else None
        if isinstance(effects, RidgeOffsets):
            self.ridge = effects.ridge
        self._rising = self.layout.times.base.rising
        self._places = np.argsort(self._rising)
        shape = len(problems), self.layout.series.size, self.layout.times.size
        self.values, self.weights = np.zeros((2, *shape))
        own = (problem.entries.as_list() for problem in problems)
        self._listed = listed = [some.gathered() for some in own if some is not None]
        self.threads = listed[0].pattern.threads
        #: The place of each entry in the flattened stack, one problem after another.
        self.cells = self.places([some.cells for some in listed])
        self.values.flat[self.cells] = np.concatenate([some.values for some in listed])
        weights = [some.weighted(np.ones(some.count)) for some in listed]
        self.weights.flat[self.cells] = np.concatenate(weights)

    @cached_property
    def has_open_offsets(self) -> bool:
        """Whether some offset has neither entries nor a penalty, so that nothing determines it."""
        return self.ridge == 0 and not all(self.weights.any(axis).all() for axis in (1, 2))

    def places(self, cells: Sequence[tuple[Indices, Indices]]) -> Pointers:
        """Return where some cells of each problem are in the flattened stack."""
        (_, height, width), found = self.values.shape, []
        for k, (series, times) in enumerate(map(self.layout.oriented, cells)):
            found.append((k * height + series.astype(np.int64)) * width + self._places[times])
        return np.concatenate(found)

    def sorted_times(self, array: Floats) -> Floats:
        """Put the first axis of an array, which has the problem's own order, in the stack's."""
        return array[self._rising]

    def values_at_entries(self, estimates: Sequence[Estimate]) -> Floats:
        """Return X plus the offsets of an estimate for each problem, in the order of ``cells``."""
        found = []
        for listed, estimate in zip(self._listed, estimates, strict=True):
            W, H, coefficients = estimate.factors()
            found.append(listed.model_values(W, H, 0 * coefficients))
        return np.concatenate(found)

    def as_stack(self, Z: Floats) -> Floats:
        """Return a matrix in the shape of Z as a stack of one."""
        return (Z.T if self.layout.is_transposed else Z)[None]

    def stacked(self, estimates: Sequence[Estimate]) -> tuple[Floats, StackedOffsets]:
        """Return the Z and the offsets of an estimate for each problem."""
        Z, means, of_series, of_times = [], [], [], []
        for estimate in estimates:
            X, (mean, *both) = estimate.X, estimate.effects.offsets()
            left, right = self.layout.oriented((X.U * X.s, X.V))
            series, times = self.layout.oriented((both[ROWS], both[COLUMNS]))
            Z.append(left @ right.T)
            means.append([[mean]])
            of_series.append(series[:, None])
            of_times.append(times[None, self._rising])
        return np.array(Z), StackedOffsets(*map(np.array, (means, of_series, of_times)))

    def estimate(self, k: int, Z: LowRank, offsets: StackedOffsets) -> Estimate:
        """Return an estimate of problem k. The coefficients of any covariates are yet to be fit."""
        problem, both = self.problems[k], (offsets.of_series[k, :, 0], offsets.of_times[k, 0])
        rows, cols = self.layout.oriented((both[0], both[1][self._places]))
        effects = problem.effects.with_offsets(float(offsets.mean[k, 0, 0]), rows, cols)
        return Estimate(Z.T if self.layout.is_transposed else Z, effects, problem.priors)
