"""Generated series of readings, and holes in them."""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bmglobal as bg


def framed(values, times=None):
    times = pd.date_range("2024-04-01", periods=len(values), freq="h") if times is None else times
    return pd.DataFrame(values, times, list("abcdefghijklmnopqrst")[: values.shape[1]])


def persistent(rng, shape, memory=0.9):
    return lfilter([1], [1, -memory], rng.normal(size=shape), axis=0)


def stations(length=480, width=4, period=24, cycle=10.0, seed=0):
    """A profile for each station, a level that they share, one of their own, and noise."""
    rng, phases = np.random.default_rng(seed), 2 * np.pi * np.arange(length)[:, None] / period
    profile = np.sin(phases + rng.normal(size=width)) + np.cos(2 * phases) / 2
    levels = persistent(rng, (length, 1)) + 0.3 * persistent(rng, (length, width))
    return 100 + cycle * profile + levels + 0.3 * rng.normal(size=(length, width))


def stretches(rng, shape, length, fraction):
    drawn = rng.random((shape[0] // length + 1, shape[1])) < fraction
    return np.repeat(drawn, length, axis=0)[: shape[0]]


def holes(shape, seed=0):
    rng, ends = np.random.default_rng(seed), np.zeros(shape, bool)
    ends[: shape[0] // 20, ::3] = ends[-(shape[0] // 20) :, 1::3] = True
    blackouts = stretches(rng, (shape[0], 1), 6, 0.08) & ~ends
    runs = stretches(rng, shape, 16, 0.1) & ~blackouts & ~ends
    lone = stretches(rng, shape, 1, 0.05) & ~(runs | blackouts | ends)
    return {"lone holes": lone, "runs": runs, "blackouts": blackouts, "ends": ends}


def quietly(data, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "On held-out entries")
        return bg.complete(data, *arguments, **keywords)


def rmse(fills, truth, cells):
    return np.sqrt(np.mean((np.asarray(fills) - np.asarray(truth))[np.asarray(cells)] ** 2))
