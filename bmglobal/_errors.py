"""What bmglobal raises and warns."""

import inspect
import warnings


class InputError(ValueError):
    """Bad input. The message names the place and the cure."""

    __module__ = "bmglobal"


class ConvergenceWarning(UserWarning):
    """A run ended before its gap reached ``tol``."""

    __module__ = "bmglobal"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line of the user's that called into the package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("bmglobal."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
