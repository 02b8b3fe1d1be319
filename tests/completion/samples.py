"""Simulated tables that several files of tests complete."""

import numpy as np
import pandas as pd

from tests import dense

RNG = np.random.default_rng(0)
USERS = pd.DataFrame(
    {
        "user": [f"u{k}" for k in range(80)],
        "age": RNG.integers(15, 70, 80),
        "job": RNG.choice(["cook", "pilot", "nurse"], 80),
    }
)
TRUTH = np.column_stack([(USERS.age - 40) / 15, USERS.job == "cook"]) @ RNG.normal(size=(2, 25))
FRAME = pd.DataFrame(TRUTH, USERS.user, [f"film {chr(97 + k)}" for k in range(25)])
HOLED = FRAME.where(RNG.random(TRUTH.shape) < 0.5)


YEARS = np.arange(1990, 2020)


def panel(seed=0, m=40):
    """Units of very different sizes, whose growth has a common part and a wandering one."""
    rng = np.random.default_rng(seed)
    common = rng.normal(0.02, 0.02, len(YEARS)).cumsum() * rng.uniform(0.5, 1.5, (m, 1))
    wandering = rng.normal(0, 0.002, (m, len(YEARS))).cumsum(axis=1).cumsum(axis=1)
    return 10 ** rng.uniform(3, 8, (m, 1)) * np.exp(common + wandering)


def long_tailed(m=150, n=400, seed=0):
    """Ratings, of which the first row and the first column have many of the entries."""
    rng = np.random.default_rng(seed)
    table = np.round(3 + dense.planted(m, n, fraction=1, noise=0.5, seed=seed) / 2).clip(1, 5)
    chances = np.outer(np.arange(1, m + 1) ** -0.5, np.arange(1, n + 1) ** -0.4) * 4
    return np.where(rng.random((m, n)) < chances, table, np.nan)
