"""Test error against time on ratings, beside LIBMF and myFM: python -m bench.ratings

bmglobal gets only the training data, and a time limit or none. Each peer runs a grid of settings,
and is credited with its best test error at each time, as if it had known which setting to take.
"""

import argparse
import contextlib
import io
import itertools
import time
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse

import bmglobal as bg
from bench import netflix
from bench.problems import GENERATED, MOVIELENS
from bmglobal._kernels.threads import thread_count
from parity.cases import real_data

Ratings = scipy.sparse.coo_array
_LARGE = 5e6  # From this many entries, the peers run fewer settings.


class Run(NamedTuple):
    seconds: float
    rmse: float
    setting: str


def split(name: str, shrink: int = 1) -> tuple[Ratings, Ratings]:
    """The training and the test ratings."""
    if name in MOVIELENS:
        found = scipy.io.loadmat(real_data(f"ratings/{name}.mat"))
        return Ratings(found["M"]), Ratings(found["Mtest"])
    if name == "netflix":
        matrix = netflix.ratings(0.1 / shrink**2)[0]
        test = netflix.take_out(matrix, matrix.nnz // 50)
        return Ratings(matrix), test
    whole = Ratings(GENERATED[name].make(shrink)[0])
    is_test = np.random.default_rng(0).random(whole.nnz) < 0.1
    train, test = (
        Ratings((whole.data[kept], (whole.row[kept], whole.col[kept])), whole.shape)
        for kept in (~is_test, is_test)
    )
    return train, test


def error(predictions: Any, train: Ratings, test: Ratings) -> float:
    """Every package's predictions are held to the rating scale."""
    clipped = np.clip(predictions, train.data.min(), train.data.max())
    return float(np.sqrt(np.mean((clipped - test.data) ** 2)))


def bmglobal_runs(train: Ratings, test: Ratings) -> Iterator[Run]:
    """The default call, and then the same with fractions of its time."""
    limit = None
    for fraction in 0.5, 0.25, 0.125, None:
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            model = bg.complete(train, max_time=limit)
        seconds = time.perf_counter() - began
        setting = f"max_time={limit:.2f}" if limit else "the default call"
        if limit is None:
            whole = seconds
            low, high = model.predict_interval(test.row, test.col)
            coverage = np.mean((low <= test.data) & (test.data <= high))
            setting += f", whose 90 % intervals cover {coverage:.1%}"
        yield Run(seconds, error(model.predict(test.row, test.col), train, test), setting)
        limit = fraction and fraction * whole


def libmf_runs(train: Ratings, test: Ratings) -> Iterator[Run]:
    with contextlib.redirect_stdout(io.StringIO()):  # It prints where its library is.
        from libmf import mf

    entries = np.column_stack([train.row, train.col, train.data]).astype(np.float32)
    grid = (8, 32, 100), (0.05, 0.1, 0.15), (10, 30, 100)
    if train.nnz > _LARGE:
        grid = (32, 64, 100), (0.02, 0.05), (10, 30)
    for rank, penalty, epochs in itertools.product(*grid):
        penalties = {"lambda_p1": 0, "lambda_q1": 0, "lambda_p2": penalty, "lambda_q2": penalty}
        model = mf.MF(
            k=rank, nr_iters=epochs, nr_threads=thread_count(None), quiet=True, **penalties
        )
        began = time.perf_counter()
        model.fit(entries)
        seconds = time.perf_counter() - began
        # It has NaN for the ids that it has not seen, and nothing beyond the last that it has.
        P, Q = (
            np.pad(factor, [(0, size - len(factor)), (0, 0)], constant_values=np.nan)
            for factor, size in zip(
                (model.p_factors(), model.q_factors()), train.shape, strict=True
            )
        )
        products = np.einsum("ij,ij->i", P[test.row], Q[test.col])
        predictions = np.nan_to_num(products, nan=train.data.mean())
        setting = f"rank {rank}, penalty {penalty}, {epochs} epochs"
        yield Run(seconds, error(predictions, train, test), setting)


def myfm_runs(train: Ratings, test: Ratings) -> Iterator[Run]:
    from myfm import MyFMRegressor

    def one_hot(ratings: Ratings) -> Any:
        places = np.column_stack([ratings.row, ratings.shape[0] + ratings.col]).ravel()
        layout = np.ones(len(places)), places, np.arange(0, len(places) + 1, 2)
        return scipy.sparse.csr_matrix(layout, (ratings.nnz, sum(ratings.shape)))

    design = one_hot(train)
    for rank, samples in (8, 20), (8, 100), (16, 200):
        model, began = MyFMRegressor(rank=rank, random_seed=0), time.perf_counter()
        with contextlib.redirect_stderr(io.StringIO()):  # It draws a progress bar.
            model.fit(design, train.data, n_iter=samples, group_shapes=list(train.shape))
        seconds = time.perf_counter() - began
        predictions = model.predict(one_hot(test))
        yield Run(seconds, error(predictions, train, test), f"rank {rank}, {samples} samples")


def frontier(runs: list[Run]) -> list[Run]:
    """The runs whose error is under that of every quicker one."""
    return sorted(r for r in runs if all(r.rmse < o.rmse for o in runs if o.seconds < r.seconds))


def race(train: Ratings, test: Ratings) -> dict[str, list[Run]]:
    found = {"bmglobal": sorted(bmglobal_runs(train, test))}
    for name, runs in ("LIBMF", libmf_runs), ("myFM", myfm_runs):
        if name == "myFM" and train.nnz > _LARGE:
            print("myFM would take too long, and is left out")
        elif find_spec(name.lower()):
            found[name] = frontier(list(runs(train, test)))
        else:
            print(f"{name} is not installed, and is left out")
    return found


def draw(path: str, races: dict[str, dict[str, list[Run]]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5 * len(races), 3.6), layout="constrained")
    panels = figure.subplots(1, len(races), squeeze=False)[0]
    for axes, (title, packages) in zip(panels, races.items(), strict=True):
        for name, runs in packages.items():
            axes.plot([run.seconds for run in runs], [run.rmse for run in runs], "o-", label=name)
        axes.set(xlabel="seconds", ylabel="test RMSE", xscale="log", title=title)
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(path, dpi=90)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", default=[*MOVIELENS, "netflix"], help="or 'long-tailed'"
    )
    parser.add_argument("--shrink", type=int, default=1, help="of a generated problem's sides")
    parser.add_argument("--plot", metavar="FILE")
    options, races = parser.parse_args(arguments), {}
    for name in options.names:
        races[name] = race(*split(name, options.shrink))
        for package, runs in races[name].items():
            for run in runs:
                print(
                    f"| {name} | {package} | {run.seconds:.2f} s | {run.rmse:.4f} | {run.setting} |"
                )
    if options.plot:
        draw(options.plot, races)


if __name__ == "__main__":
    main()
