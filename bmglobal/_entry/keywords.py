"""Check the keywords that every entry function takes."""

import math
import numbers
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from bmglobal._errors import InputError
from bmglobal._kernels.threads import thread_count
from bmglobal._solvers.loop import Record, Settings

Seed = int | np.random.Generator | np.random.RandomState | None
Callback = Callable[[Record], object]

DEFAULT_TOL = 1e-4
DEFAULT_MAX_ITER = 1000


def positive_number(value: Any, name: str, *, infinite: bool = False) -> float:
    """A real number over 0, as a float."""
    number = _as_float(value)
    if not (number > 0 and (infinite or math.isfinite(number))):
        raise InputError(f"{name} is {value!r}. Give a finite number greater than 0.")
    return number


def finite_number(value: Any, name: str) -> float:
    """A real number of either sign, as a float."""
    if not math.isfinite(number := _as_float(value)):
        raise InputError(f"{name} is {value!r}. Give a finite number.")
    return number


def _as_float(value: Any) -> float:
    """NaN for what is no real number."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def switch(value: Any, name: str) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}. Give True or False.")
    return bool(value)


def whole_number(value: Any, name: str, least: int = 1) -> int:
    """An integer from ``least`` up."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)


def choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    """One of a few words."""
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{name} is {value!r}. Choose from: {', '.join(map(repr, choices))}.")
    return value


def settings(
    *,
    tol: float,
    max_iter: int | None,
    max_time: float | None,
    max_rank: int | None,
    n_threads: int | None,
    random_state: Seed,
    callback: Callback | None,
) -> Settings:
    """The checked keywords. The run's clock starts here."""
    started = time.perf_counter()
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}. Give a function of one record, or None.")
    return Settings(
        tol=positive_number(tol, "tol"),
        max_iter=None if max_iter is None else whole_number(max_iter, "max_iter"),
        max_time=None if max_time is None else positive_number(max_time, "max_time", infinite=True),
        max_rank=None if max_rank is None else whole_number(max_rank, "max_rank"),
        threads=thread_count(None if n_threads is None else whole_number(n_threads, "n_threads")),
        random_state=seed(random_state),
        callback=callback,
        started=started,
    )


def seed(random_state: Seed) -> int | None:
    """An integer from any of the usual ways to give a random state."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    return None if random_state is None else whole_number(random_state, "random_state", least=0)
