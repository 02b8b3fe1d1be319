"""The problems on which bench.heuristics judges each method: the benchmarks', and some that reach
the parts of a method which those do not.

With ``shrink`` over 1 the generated problems are smaller, and the real ones are left out.
"""

import itertools
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from scipy.spatial.distance import pdist
from scipy.special import expit

import bmglobal as bg
from bench import shapes
from bench.problems import GENERATED, MOVIELENS, Recipe
from parity.cases import real_data

Solve = Callable[[float | None], Any]  # It takes max_time, and returns a result.
Problems = Iterator[tuple[str, Solve]]


def _call(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Solve:
    return lambda max_time: function(*arguments, max_time=max_time, **keywords)


def _batch(solves: list[Solve]) -> Solve:
    """Small problems as one. Their sum is steadier than any one of them, whose path is chaotic."""

    def solve(max_time: float | None) -> Any:
        results = [each(max_time and max_time / 2) for each in solves]
        results = [result for found in results for result in np.ravel(found)]
        return SimpleNamespace(
            seconds=sum(result.seconds for result in results),
            converged=all(result.converged for result in results),
            rank=[result.rank for result in results],
            history=[record for result in results for record in result.history],
        )

    return solve


def _movielens(name: str) -> dict[str, Any]:
    return scipy.io.loadmat(real_data(f"ratings/{name}.mat"))


def completion(shrink: int) -> Problems:
    for name, (lam, _, _) in MOVIELENS.items() if shrink == 1 else ():
        yield name, _call(bg.complete, _movielens(name)["M"], lam)
    for name, recipe in GENERATED.items():
        yield name, _call(bg.complete, *recipe.make(shrink))
    yield "small", _call(bg.complete, *Recipe((100, 100), 7000, 3, 0.05).make(shrink))

    tiny = [Recipe((39, 31), 1000, 3, strength, 0.5).make(1) for strength in (0.3, 0.1, 0.03)]
    yield "tiny", _batch([_call(bg.complete, *case) for case in tiny])

    ratings, lam = Recipe((1000, 800), 60_000, 5, 0.04, noise=1, mean=3, skew=0.5).make(shrink)
    cells = scipy.sparse.coo_array(ratings)
    exact, tiny_lam = GENERATED["no noise"].make(shrink)
    start = bg.complete(exact, 1e4 * tiny_lam)
    yield "warm start", _call(bg.complete, exact, tiny_lam, start=start)
    yield "offsets", _call(bg.complete, ratings, lam, offsets=True)
    yield "Huber", _call(bg.complete, ratings, lam / 2, loss=bg.Huber(0.5))
    counts = np.random.default_rng(0).poisson(np.exp(cells.data / 4))
    yield "Poisson", _call(bg.complete, (cells.row, cells.col, counts), lam, loss="poisson")

    def small(entries: int, strength: float, noise: float, mean: float = 0) -> tuple[Any, float]:
        return Recipe((120, 90), entries, 3, strength, noise, mean, skew=0.3).make(shrink)

    grid = list(itertools.product((1000, 2500), (1e-3, 1e-4, 1e-5), (0, 0.3)))
    yield "near interpolation", _batch([_call(bg.complete, *small(*case)) for case in grid])
    grid = list(itertools.product((1000, 2500), (1e-2, 1e-3), (0.1,), (5,)))
    solves = [
        _call(bg.complete, *small(*case), offsets=ridge) for case in grid for ridge in (0.1, 3)
    ]
    yield "offsets, small lambda", _batch(solves)
    tables = [small(entries, 1, noise)[0] for entries in (1500, 6000) for noise in (0.05, 1)]
    yield "paths", _batch([_call(bg.complete_path, table) for table in tables])


def selection(shrink: int) -> Problems:
    from sklearn.datasets import load_breast_cancer, load_digits, load_wine

    if shrink == 1:
        ratings = _movielens("ml100k")
        yield "ml100k", _call(bg.complete, ratings["M"], test=ratings["Mtest"])
    rng = np.random.default_rng(0)
    tables = {
        "digits": load_digits().data,
        "wine": load_wine().data,
        "cancer": load_breast_cancer().data,
        "little noise": rng.normal(size=(200, 4)) @ rng.normal(size=(4, 100)),
        "tiny": rng.normal(size=(30, 2)) @ rng.normal(size=(2, 12)) + rng.normal(size=(30, 12)) / 3,
    }
    for name, table in tables.items():
        table = table[: max(30, len(table) // shrink)]
        table = table / table.std(axis=0).clip(1e-9) + 0.01 * rng.normal(size=table.shape)
        is_hidden = rng.random(table.shape) < 0.3
        shown, hidden = np.where(is_hidden, np.nan, table), np.where(is_hidden, table, np.nan)
        yield name, _call(bg.complete, shown, test=hidden, standardize=False)


def semidefinite(shrink: int) -> Problems:
    for name in ("catcortex", "protein", "1ptq", "1ax8") if shrink == 1 else ():
        i, j, d = np.loadtxt(real_data(f"distances/{name}.csv"), delimiter=",", skiprows=1).T
        if name[0].isdigit():
            yield name, _call(bg.conform, (i, j, d), "paper", refine=False)
            start = np.random.default_rng(0).normal(size=(int(max(i.max(), j.max())) + 1, 1))
            yield (
                f"{name}, poor start",
                _call(bg.conform, (i, j, d), "paper", refine=False, start=start),
            )
        else:
            yield name, _call(bg.embed, (i, j, d), np.sqrt(max(i.max(), j.max()) + 1) / 10)
    yield "kernel", _call(bg.embed, shapes.kernel(max(80, 1000 // shrink)), "paper")
    chain = shapes.chain(600 // shrink, confined=False)
    yield "open chain", _call(bg.conform, chain, "paper", refine=False)

    yield "large kernel", _call(bg.embed, shapes.kernel(max(80, 2000 // shrink)), "paper")
    yield (
        "folded chain",
        _call(bg.conform, shapes.chain(2000 // shrink, confined=True), "paper", refine=False),
    )

    rng = np.random.default_rng(0)
    points = rng.random((max(40, 300 // shrink), 2))
    distances = pdist(points)
    distances[distances > 2.5 / np.sqrt(len(points))] = np.nan
    yield "near pairs", _call(bg.embed, distances * rng.normal(1, 0.05, len(distances)), -1e-4)

    size = max(10, 300 // shrink)
    links = np.triu(rng.random((size, size)) < 0.1, 1).astype(float)
    diagonal = [scipy.sparse.coo_array(([1.0], ([k], [k])), (size, size)) for k in range(size)]
    cost = (links + links.T) / 100
    yield "max-cut", _call(bg.solve_qsdp, diagonal, np.ones(size), cost, centered=False)


def general(shrink: int) -> Problems:
    rng, n = np.random.default_rng(0), max(20, 300 // shrink)

    def planted(rank: int) -> Any:
        return rng.normal(size=(n, rank)) @ rng.normal(size=(rank, n))

    def completing(table: Any, fraction: float) -> Callable[[Any, Any], Any]:
        seen = rng.random(table.shape) < fraction

        def misfit(W: Any, H: Any) -> Any:
            errors = (W @ H.T - table) * seen
            return np.vdot(errors, errors) / 2, errors

        return misfit

    for name, rank in ("completion", 10), ("high rank", n // 3):
        table = planted(rank) + 0.3 * rng.normal(size=(n, n))
        yield name, _call(bg.minimize, completing(table, 0.3), (n, n), n**0.5 * rank / 20)

    features = rng.normal(size=(2 * n, n)) / np.arange(1, n + 1) ** 0.5
    targets = features @ planted(5) + rng.normal(size=(2 * n, n))

    def regression(W: Any, H: Any) -> Any:
        errors = features @ W @ H.T - targets
        return np.vdot(errors, errors) / 2, features.T @ errors

    def classification(W: Any, H: Any) -> Any:
        scores, labels = features @ W @ H.T, targets > 0
        loss = (np.logaddexp(0, scores) - labels * scores).sum()
        return loss, features.T @ (expit(scores) - labels)

    yield "regression", _call(bg.minimize, regression, (n, n), n / 2)
    yield "classification", _call(bg.minimize, classification, (n, n), n / 5)

    directions = rng.normal(size=(4 * n, n // 3))
    variances = ((directions @ rng.normal(size=(n // 3, 3))) ** 2).sum(axis=1)

    def covariance(W: Any, H: Any) -> Any:
        errors = ((directions @ W) ** 2).sum(axis=1) - variances
        return errors @ errors / 2, directions.T * errors @ directions

    yield "covariance", _call(bg.minimize, covariance, (n // 3, n // 3), n, psd=True)
