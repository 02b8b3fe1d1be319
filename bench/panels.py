"""Error on real panels for four shapes of hole: python -m bench.panels

Each figure is the RMSE of the default call over that of linear interpolation, and after the stroke
over that of KNNImputer. Each RMSE is taken over all draws of the holes. Two of the panels need
statsmodels.

With --earlier PYTHON, it is compared instead with the default call of the version that PYTHON has.
"""

import argparse
import itertools
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.impute import KNNImputer

import bmglobal as bg
from parity.cases import real_data

SHAPES = "random", "runs", "ends", "years"
METHODS: dict[str, Callable[[pd.DataFrame], Any]] = {
    "bmglobal": lambda frame: bg.complete(frame).to_dense(),
    "interpolation": lambda frame: frame.interpolate(axis=1, limit_direction="both"),
    "KNNImputer": lambda frame: KNNImputer(keep_empty_features=True).fit_transform(frame.values),
}


# It fills each table that it reads, and answers with the fills and the seconds.
WORKER = """
import pickle, sys, time, warnings
import bmglobal, pandas
warnings.simplefilter("ignore")
while sys.stdin.buffer.peek(1):
    frame = pandas.DataFrame(*pickle.load(sys.stdin.buffer))
    began = time.perf_counter()
    filled = bmglobal.complete(frame).to_dense()
    pickle.dump((filled.tolist(), time.perf_counter() - began), sys.stdout.buffer)
    sys.stdout.buffer.flush()
"""


def panels() -> dict[str, pd.DataFrame]:
    """Units by years, with no holes."""
    sales, survey = (pd.read_csv(real_data(f"panels/{name}.csv")) for name in ("prop99", "cps"))
    found = {
        "cigarette sales": sales.pivot(index="State", columns="Year", values="PacksPerCapita"),
        "wages": survey.pivot(index="state", columns="year", values="log_wage"),
        "unemployment": survey.pivot(index="state", columns="year", values="urate"),
    }
    if find_spec("statsmodels"):
        from statsmodels.datasets import fertility, grunfeld

        years = fertility.load_pandas().data.set_index("Country Name").iloc[:, 3:]
        found["fertility"] = years.dropna(axis=1, how="all").dropna()
        firms = grunfeld.load_pandas().data
        found["investment"] = firms.pivot(index="firm", columns="year", values="invest")
    return found


def holes(shape: str, size: tuple[int, int], rng: np.random.Generator) -> Any:
    """A run lasts 23 % of the years. Half of the units have one, or a fifth one at the end."""
    (m, n), length = size, round(0.23 * size[1])
    hidden = (rng.random(size) < 0.3) & (shape == "random")
    if shape == "runs":
        for row in rng.permutation(m)[: m // 2]:
            start = rng.integers(1, n - length)
            hidden[row, start : start + length] = True
    elif shape == "ends":
        hidden[rng.permutation(m)[: m // 5], -length:] = True
    elif shape == "years":
        hidden[:, 1 + rng.permutation(n - 2)[: round(0.08 * n)]] = True
    return hidden


def ratios(panel: pd.DataFrame, shape: str, draws: int) -> Any:
    """bmglobal's RMSE over each of the other methods'."""
    squares = np.zeros(len(METHODS))
    for seed in range(draws):
        hidden = holes(shape, panel.shape, np.random.default_rng(seed))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "On held-out entries")
            filled = [np.asarray(fill(panel.mask(hidden))) for fill in METHODS.values()]
        squares += [np.sum((values - panel.to_numpy())[hidden] ** 2) for values in filled]
    return np.sqrt(squares[0] / squares[1:])


def against_earlier(pythons: list[str], draws: int) -> None:
    """The two versions take turns, each in a process that starts outside the clone."""
    print("| panel | earlier | now | times as fast | error over the earlier |\n" + "|---" * 5 + "|")
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": tempfile.gettempdir()}
    with ExitStack() as stack:
        workers = [
            stack.enter_context(subprocess.Popen([python, "-c", WORKER], **pipes))
            for python in pythons
        ]
        for name, panel in panels().items():
            squares, seconds = np.zeros((2, len(SHAPES))), np.zeros(2)
            for (k, shape), seed in itertools.product(enumerate(SHAPES), range(draws)):
                hidden = holes(shape, panel.shape, np.random.default_rng(seed))
                given = panel.mask(hidden).to_numpy().tolist(), list(panel.index), list(panel)
                for at, worker in enumerate(workers):
                    pickle.dump(given, worker.stdin)
                    worker.stdin.flush()
                    filled, took = pickle.load(worker.stdout)
                    squares[at, k] += np.sum((filled - panel.to_numpy())[hidden] ** 2)
                    seconds[at] += took / draws / len(SHAPES)
            errors = ", ".join(f"{ratio:.2f}" for ratio in np.sqrt(squares[1] / squares[0]))
            times = f"{seconds[0]:.2f} s | {seconds[1]:.2f} s | {seconds[0] / seconds[1]:.1f}"
            print(f"| {name} | {times} | {errors} |", flush=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=3)
    parser.add_argument("--earlier", type=Path, metavar="PYTHON")
    options = parser.parse_args(arguments)
    draws = options.draws
    if options.earlier:
        against_earlier([str(options.earlier.absolute()), sys.executable], draws)
        return
    print("| panel | shape |", " | ".join(SHAPES), "| time |\n" + "|---" * 7 + "|")
    for name, panel in panels().items():
        began = time.perf_counter()
        cells = ["{:.2f} / {:.2f}".format(*ratios(panel, shape, draws)) for shape in SHAPES]
        seconds = (time.perf_counter() - began) / draws / len(SHAPES)
        size = "{} × {}".format(*panel.shape)
        print(f"| {name} | {size} |", " | ".join(cells), f"| {seconds:.1f} s |", flush=True)


if __name__ == "__main__":
    main()
