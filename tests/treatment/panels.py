"""Small panels with known effects."""

import numpy as np
import pandas as pd
import scipy.stats

import bmglobal as bg

ROLES = {"unit": "unit", "time": "year", "outcome": "y", "treated": "d"}
FLAGS = [word for role, name in ROLES.items() for word in (f"--{role}", name)]
ONLY_OFFSETS = 1e9


def simulated(starts, units=14, years=12, trend=1.0, seed=0):
    """Unit k is treated from ``starts[k]``, and the effect is 3 plus the periods since then."""
    rng, (unit, year) = np.random.default_rng(seed), np.indices((units, years)).reshape(2, -1)
    since = year - np.append(starts, np.full(units, years))[unit]
    x = rng.normal(size=len(unit))
    y0 = trend * rng.normal(size=units)[unit] * year + unit + np.sqrt(year) + 2 * x
    y0 += rng.normal(0, 0.1, len(unit))
    columns = {"unit": [f"u{k:02}" for k in unit], "year": 1990 + year, "x": x, "y0": y0}
    return pd.DataFrame(columns | {"d": 1 * (since >= 0), "y": y0 + (since >= 0) * (3 + since)})


def effect(table, **keywords):
    return bg.treatment_effect(table, **ROLES | keywords)


def long_table(Y, is_treated, **others):
    unit, year = np.indices(Y.shape)
    columns = {"unit": unit, "year": year, "y": Y, "d": 1 * is_treated} | others
    return pd.DataFrame({k: np.broadcast_to(v, Y.shape).ravel() for k, v in columns.items()})


def changes(table, start=8):
    """Return each unit's mean outcome from a period on, less that before it."""
    Y = table.pivot(index="unit", columns="year", values="y").to_numpy()
    return Y[:, start:].mean(axis=1) - Y[:, :start].mean(axis=1)


def t_test(first, second):
    """Return Welch's standard error, and his degrees of freedom for a blend with even noise."""
    k, n = len(first), len(second)
    own, other = scipy.stats.sem(first) ** 2, scipy.stats.sem(second) ** 2
    part = 0.7 * n / (k + n) + 0.3 * own / (own + other)
    return np.sqrt(own + other), 1 / (part**2 / (k - 1) + (1 - part) ** 2 / (n - 1))
