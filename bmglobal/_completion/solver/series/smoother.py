"""The normal equations (W + Q) x = W m of some series, where Q is their prior's precision matrix.

W is diagonal, with the precision of each entry, and 0 at the other slots. The solution is the mean
of the posterior, which a Kalman smoother would also give. With noise of the covariance Q on the
right, it is a draw from the posterior (Papandreou and Yuille, 2010).
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from itertools import compress, islice, takewhile

import numpy as np
import scipy.fft
from scipy.linalg import cholesky_banded

from bmglobal._kernels import banded
from bmglobal._linalg.circulant import Circulant
from bmglobal._linalg.conjugate_gradients import CgState, conjugate_gradients
from bmglobal._types import Floats, Mask, Reals

#: Fills have settled at this `Smoother.error`.
SETTLED = 1e-4
#: An entry that is to be kept as it is gets this many times the precision that the prior gives it.
EXACT = 1e4
_LARGE = 20_000  # cells of one system
_STEPS_AT_ONCE = 10  # between two looks at the clock
_DRAWS_AT_ONCE, _DRAW_STEPS, _DRAW_ERROR = 4, 30, 1e-2


class Smoother:
    """Arrays have the shape (count, stack, series, length), and each of the count is a system."""

    def __init__(self, precision: Circulant, weights: Floats) -> None:
        self.precision, self._real = precision, precision.amplitudes.dtype
        self.weights = weights.astype(self._real, copy=False)
        self._holes = np.count_nonzero(weights == 0, axis=(1, 2), keepdims=True)  # never 0

    @classmethod
    def keeping(cls, precision: Circulant, is_seen: Mask) -> "Smoother":
        """Return a smoother in float32 that leaves the entries as they are."""
        weights = EXACT * precision.diagonals().mean(axis=-1, keepdims=True) * is_seen
        return cls(precision.in_precision(np.float32), weights)

    def steps(self, right: Reals) -> Iterator[CgState]:
        """Take steps of conjugate gradients on (W + Q) x = ``right``."""
        return conjugate_gradients(self._times, right, self._preconditioned, _inner)

    def error(self, state: CgState) -> float:
        """Return about the mean squared error in a hole, over its posterior variance."""
        return float(np.max(state.size / self._holes))

    def improved(
        self,
        x: Reals,
        noise: Reals,
        error: float,
        steps: int,
        may_go_on: Callable[[], bool] = lambda: True,
    ) -> Reals:
        """Move x towards the solution for this noise on the right. It has m at the entries."""
        # Large systems are solved apart, each on one thread.
        count = len(x) if self.weights.size >= _LARGE else 1
        solver = self._on_one_thread if count > 1 else self
        right = noise - self.precision.times(x)
        every = [solver.steps(part) for part in np.split(right, count)]
        moves = [next(run).solution for run in every]  # Each step updates its move in place.
        runs = [
            takewhile(lambda state: self.error(state) > error, islice(run, steps)) for run in every
        ]
        with ThreadPoolExecutor(self.precision.threads) as pool:
            while runs and may_go_on():
                runs = list(compress(runs, (pool.map if len(runs) > 1 else map)(_advanced, runs)))
        return np.asarray(x + np.concatenate(moves) * (self.weights == 0))

    def variances(self, draws: int, may_go_on: Callable[[], bool] = lambda: True) -> Floats:
        """Estimate the posterior variance in each hole. An entry gets that which a hole would have.

        A draw's variance given all of its other slots is known, so only the variance of its mean
        given them is estimated (Sidén and others, 2018).
        """
        rng, shape = np.random.default_rng(0), (_DRAWS_AT_ONCE, *self.weights.shape)
        diagonal, total = self._own.mean(axis=-1, keepdims=True), np.zeros(shape[1:])
        for _ in range(draws // _DRAWS_AT_ONCE):
            noise = self.precision.root_times(rng.standard_normal(shape, np.float32))
            x = self.improved(np.zeros_like(noise), noise, _DRAW_ERROR, _DRAW_STEPS, may_go_on)
            total += ((x - self.precision.times(x) / diagonal) ** 2).sum(axis=0)
        return np.asarray(1 / diagonal + total / draws * (self.weights == 0))

    def surprises(self, x: Reals) -> Floats:
        """Return each slot's error if the others predict it, in units of that error's deviation."""
        return np.asarray(self.precision.times(x) / np.sqrt(self._own.mean(axis=-1, keepdims=True)))

    def _times(self, x: Reals) -> Reals:
        out = self.precision.times(x)
        out += self.weights * x
        return out

    def _preconditioned(self, right: Reals) -> Reals:
        right, out = np.ascontiguousarray(right), np.empty(right.shape, self._real)
        shape = len(right), -1, self.precision.length
        banded.solve(self._factors, right.reshape(shape), out.reshape(shape))
        return out

    @cached_property
    def _on_one_thread(self) -> "Smoother":
        other = Smoother(replace(self.precision, threads=1), self.weights)
        other._factors = self._factors
        return other

    @cached_property
    def _own(self) -> Floats:
        return self.precision.diagonals()

    @cached_property
    def _factors(self) -> Reals:
        """Factor W plus a banded Q, as if each series were an autoregression of the order 2.

        That has the series' first autocovariances, given all the others (Yule and Walker).
        """
        spectra = np.divide(1, self._own, out=np.zeros(self._own.shape), where=self._own > 0)
        c0, c1, c2 = np.split(scipy.fft.irfft(spectra, self.precision.length)[..., :3], 3, axis=-1)
        first = c1 / c0
        second = (c2 - first * c1) / (c0 * (1 - first**2))
        variance, first = c0 * (1 - first**2) * (1 - second**2), first * (1 - second)
        bands = np.zeros((3, *self.weights.shape))
        bands[0] = self.weights + (1 + first**2 + second**2) / variance
        bands[1, ..., :-1], bands[2, ..., :-2] = first * (second - 1) / variance, -second / variance
        lower = cholesky_banded(bands.reshape(3, -1), lower=True, check_finite=False)
        factors = np.array([lower[0] ** -2, lower[1] / lower[0], lower[2] / lower[0]], self._real)
        return np.ascontiguousarray(factors.reshape(3, -1, self.precision.length).swapaxes(0, 1))


def _advanced(run: Iterator[CgState]) -> bool:
    """Take a few steps, and say whether more may follow."""
    return len(list(islice(run, _STEPS_AT_ONCE))) == _STEPS_AT_ONCE


def _inner(a: Reals, b: Reals) -> Reals:
    rows = a.reshape(*a.shape[:2], 1, -1)
    return np.asarray(rows @ b.reshape(*b.shape[:2], -1, 1))
