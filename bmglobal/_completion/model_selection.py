"""Choose λ: walk down the path on most of the entries, until the error on the rest turns up."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bmglobal._completion.effects import fitted
from bmglobal._completion.path import Model
from bmglobal._completion.weighted import Weighted
from bmglobal._core.control import Settings, Status, run
from bmglobal._linalg.sparse import ROWS, Entries
from bmglobal._types import Floats

_SHARE, _MOST_HELD = 0.1, 200_000  # of the entries, that one split holds out
_ENOUGH_HELD, _MOST_SPLITS = 1500, 5  # small data takes several splits, for a steadier curve
_LOOSE_TOL, _LOOSE_ITERATIONS = 1e-2, 15  # the error is then within about 0.1 % of its last value
_FINE, _COARSE = 0.7, 0.5  # the next λ as a share of the last, while the loss falls slowly or
_STEEP = 0.135  # by more than this share
_DEEPEST = 1e-4  # of the first λ
_FLAT, _PATIENCE = 4e-3, 3  # so many steps in a row that gain less than this end the walk
_CLEAR = 2.0  # standard errors by which a rise ends it at once


@dataclass(frozen=True)
class Choice:
    lam: float
    curve: Floats  # a row of λ and the mean loss for each step
    interrupted: bool = False


class _Split:
    def __init__(self, model: Model, held: np.ndarray) -> None:
        self.model = Model(_subset(model.entries, ~held), model.ridge)
        self._held = _subset(model.entries, held)
        # The noise in R, which λ must match, grows as the root of the entries.
        self._scale = math.sqrt(1 - held.mean())

    def losses(self, lam: float, settings: Settings) -> Floats:
        solver = self.model.solver(self._scale * lam, settings)
        if run(solver, settings, 1.0).status is Status.CALLBACK:
            raise KeyboardInterrupt
        X = self.model.X = solver.solution
        self.model.offsets = solver.offsets
        held, x = self._held, fitted(self._held, X.U * X.s, X.V, solver.offsets)
        if isinstance(held, Weighted):
            return np.asarray(held.weights / held.weights.mean() * held.loss.value(x, held.values))
        return (x - held.values) ** 2 / 2


def choose(model: Model, settings: Settings, tell: Callable[[float, float], None]) -> Choice:
    """λ for all of the entries. ``model`` is left with a start near its solution.

    ``tell`` gets each λ and its error. The walk takes at most half of ``max_time``.
    """
    first, splits = model.largest_lambda(settings), _splits(model, settings)
    if not splits:
        return Choice(first, np.zeros((0, 2)))
    loose = replace(
        settings, tol=_LOOSE_TOL, max_iter=_LOOSE_ITERATIONS, callback=None, observer=None,
        max_time=settings.max_time and settings.max_time / 2,
    )  # fmt: skip
    curve: list[tuple[float, float]] = []
    lam, best, idle, interrupted = first, np.full(1, np.inf), 0, False
    try:
        while lam >= _DEEPEST * first and idle < _PATIENCE:
            losses = np.concatenate([split.losses(lam, loose) for split in splits])
            error, least = float(losses.mean()), float(best.mean())
            gain = (least - error) / abs(least) if 0 < abs(least) < math.inf else float(not curve)
            curve.append((lam, error))
            tell(lam, error)
            idle = 0 if gain > _FLAT else idle + 1
            if error < least:
                best, model.X, model.offsets = losses, splits[0].model.X, splits[0].model.offsets
            elif _is_clear(losses - best):
                break
            if time.perf_counter() >= loose.deadline:
                break
            lam *= _COARSE if len(curve) > 1 and gain > _STEEP else _FINE
    except KeyboardInterrupt:
        if not settings.survive_interrupt:
            raise
        interrupted = True
    table = np.array(curve).reshape(-1, 2)
    return Choice(_lowest(table) if curve else first, table, interrupted)


def _splits(model: Model, settings: Settings) -> list[_Split]:
    count = len(model.entries.values)
    size = int(np.clip(_SHARE * count, 1, _MOST_HELD))
    number = min(math.ceil(_ENOUGH_HELD / size), _MOST_SPLITS, count - 1)
    drawn = np.random.default_rng(settings.random_state).choice(count, number * size, replace=False)
    masks = np.zeros((number, count), bool)
    masks[np.repeat(np.arange(number), size), drawn] = True
    return [_Split(model, held) for held in masks]


def _subset(entries: Entries, kept: np.ndarray) -> Entries:
    rows, places = entries.sides[ROWS], np.flatnonzero(kept)
    starts = np.searchsorted(places, rows.starts).astype(np.int64)
    picks, values = rows.picks[places], entries.values[places]
    some = Entries(starts, picks, values, entries.shape[1], entries.threads)
    if isinstance(entries, Weighted):
        return Weighted(some, entries.loss, entries.weights[places])
    return some


def _is_clear(rises: Floats) -> bool:
    return bool(rises.mean() > _CLEAR * rises.std() / math.sqrt(len(rises)))


def _lowest(curve: Floats) -> float:
    """The lowest point of a parabola in log λ, through the best step and its neighbours."""
    at = int(curve[:, 1].argmin())
    if not 0 < at < len(curve) - 1:
        return float(curve[at, 0])
    logs, errors = np.log(curve[at - 1 : at + 2, 0] / curve[at, 0]), curve[at - 1 : at + 2, 1]
    square, linear, _ = np.polyfit(logs, errors - errors[1], 2)
    shift = np.clip(-linear / (2 * square), logs[2], logs[0]) if square > 0 else 0.0
    return float(curve[at, 0] * np.exp(shift))
