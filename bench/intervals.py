"""How often intervals cover in simulations with no effect: python -m bench.intervals [DESIGN ...]

In most designs the treatment goes to units whose loadings on some factors are high. In the others
it goes to whole states, whose counties share their shocks.
"""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bmglobal as bg
from bench import effect_peers as peers


def _selected(
    rng: Any, factors: Any, units: int = 200, treated: int = 60, is_staggered: bool = False
) -> tuple[Any, Any, Any]:
    """The treated units are those with the most of their loadings plus as much noise."""
    count, periods = factors.shape
    loadings = rng.normal(size=(units, count))
    ranks = np.argsort(np.argsort(-loadings.sum(axis=1) / count**0.5 - rng.normal(size=units)))
    starts = rng.integers(periods // 2, periods - 1, units) if is_staggered else 2 * periods // 3
    Y = rng.normal(size=(units, 1)) + rng.normal(size=periods) + loadings @ factors
    is_hidden = np.arange(periods) >= np.where(ranks < treated, starts, periods)[:, None]
    return Y + rng.normal(size=Y.shape), is_hidden, np.arange(units)


def _clustered(rng: Any, states: int, counties: int, periods: int = 8) -> tuple[Any, Any, Any]:
    shocks = rng.normal(0, 0.3, (states, periods)).cumsum(axis=1)
    starts = rng.integers(periods // 2, periods - 1, states)
    is_hidden = (np.arange(periods) >= starts[:, None]) & (np.arange(states) < 0.4 * states)[
        :, None
    ]
    state = np.arange(states).repeat(counties)
    Y = rng.normal(size=(len(state), 1)) + shocks[state]
    return Y + rng.normal(0, 0.5, Y.shape), is_hidden[state], state


def _walks(rng: Any, count: int, periods: int) -> Any:
    return rng.normal(0, 0.5, (count, periods)).cumsum(axis=1)


_TIMES = np.arange(15.0)[None]
DESIGNS: dict[str, Callable[[Any], tuple[Any, Any, Any]]] = {
    "steep trends": lambda rng: _selected(rng, 0.3 * _TIMES),
    "weak trends": lambda rng: _selected(rng, 0.1 * _TIMES),
    "cycle": lambda rng: _selected(rng, np.sin(_TIMES / 2 + rng.uniform(0, 2 * np.pi))),
    "walks": lambda rng: _selected(rng, _walks(rng, 2, 24)),
    "staggered walks": lambda rng: _selected(rng, _walks(rng, 2, 24), 100, 50, is_staggered=True),
    "five treated": lambda rng: _selected(rng, 0.3 * _TIMES, 50, 5),
    "one treated": lambda rng: _selected(rng, 0.3 * _TIMES, 40, 1),
    "20 states": partial(_clustered, states=20, counties=10),
    "40 states": partial(_clustered, states=40, counties=5),
}


def experiment(task: tuple[Any, Any, Any]) -> dict[str, float]:
    Y, is_hidden, clusters = task
    table = peers.long_table(Y, is_hidden).assign(cluster=clusters.repeat(Y.shape[1]))
    with warnings.catch_warnings(action="ignore"):
        result = bg.treatment_effect(table, **peers.ROLES, cluster="cluster", n_threads=1)
    bands = result.by_period.loc[0:].dropna()
    return {
        "bias": result.att,
        "stderr": result.stderr,
        "covers": result.interval[0] <= 0 <= result.interval[1],
        "bands cover": ((bands.low <= 0) & (bands.high >= 0)).mean(),
        "warns": result.pre_treatment_p_value < 0.05,
    }


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", help=f"by default all of: {', '.join(DESIGNS)}")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--fect", action="store_true", help="race its interactive fixed effects")
    options = parser.parse_args(arguments)
    with ProcessPoolExecutor() as pool:
        for name in options.designs or DESIGNS:
            tasks = [DESIGNS[name](np.random.default_rng([1, k])) for k in range(options.draws)]
            found = pd.DataFrame(pool.map(experiment, tasks))
            figures = found.mean().to_dict() | {"RMSE": found.bias.pow(2).mean() ** 0.5}
            if options.fect:
                errors = peers.fect([task[:2] for task in tasks])
                figures |= {"fect's bias": errors.mean(), "its RMSE": np.mean(errors**2) ** 0.5}
            listed = ", ".join(f"{title} {value:.3f}" for title, value in figures.items())
            print(f"{name}: {listed}", flush=True)


if __name__ == "__main__":
    main()
