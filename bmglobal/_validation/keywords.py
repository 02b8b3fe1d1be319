"""Check the keywords that every entry function takes."""

import math
import numbers
from typing import Any

import numpy as np

from bmglobal._errors import InputError

Seed = int | np.random.Generator | np.random.RandomState | None


def positive_number(value: Any, name: str, *, infinite: bool = False) -> float:
    """Require a real number over 0, as a float."""
    number = _as_float(value)
    if not (number > 0 and (infinite or math.isfinite(number))):
        raise InputError(f"{name} is {value!r}. Give a finite number greater than 0.")
    return number


def finite_number(value: Any, name: str) -> float:
    """Require a real number of either sign, as a float."""
    if not math.isfinite(number := _as_float(value)):
        raise InputError(f"{name} is {value!r}. Give a finite number.")
    return number


def fraction(value: Any, name: str) -> float:
    """Require a number strictly between 0 and 1."""
    if not 0 < (number := _as_float(value)) < 1:
        raise InputError(f"{name} is {value!r}. Give a number between 0 and 1, such as 0.9.")
    return number


def _as_float(value: Any) -> float:
    """Return NaN for anything that is no real number."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def switch(value: Any, name: str) -> bool:
    """Require True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}. Give True or False.")
    return bool(value)


def whole_number(value: Any, name: str, least: int = 1) -> int:
    """Require an integer from ``least`` up."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)


def choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    """Require one of a few words."""
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{name} is {value!r}. Choose from: {', '.join(map(repr, choices))}.")
    return value


def seed(random_state: Seed) -> int | None:
    """Make an integer from any of the usual ways to give a random state."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    return None if random_state is None else whole_number(random_state, "random_state", least=0)
