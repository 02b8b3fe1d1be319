"""Define what bmglobal raises and warns."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

TERMINATED = 143  # the shell's exit code for SIGTERM
_IS_SILENCED = ContextVar("is_silenced", default=False)


class InputError(ValueError):
    """This error is raised for invalid input. It says where the fault is, and how to correct it.

    The class is a ``ValueError``. The command line prints the message and exits with code 2.

    Examples
    --------
    >>> import bmglobal as bg
    >>> try:
    ...     bg.complete([[1, 2], [3, 4]], lam="best")
    ... except bg.InputError as error:
    ...     print(error)
    lam is 'best'. Give a number greater than 0, or 'auto'.
    """

    __module__ = "bmglobal"


class ConvergenceWarning(UserWarning):
    """This warning is issued when a run ends before its gap has reached ``tol``.

    The result is still returned, and its ``status`` says why the run ended. To make this an error,
    call ``warnings.simplefilter("error", bg.ConvergenceWarning)``.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import bmglobal as bg
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     result = bg.complete(np.diag([3.0, 2, 1]), lam=0.5, max_rank=1)
    >>> caught[0].category is bg.ConvergenceWarning, result.converged
    (True, False)
    """

    __module__ = "bmglobal"


class Terminated(SystemExit):
    """SIGTERM raises this in a run that has a checkpoint, with the code ``TERMINATED``."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line of code that called into the package."""
    if _IS_SILENCED.get():
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("bmglobal."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def silenced() -> Iterator[None]:
    """Silence `warn` in this thread. Python's own filters are shared by all of the threads."""
    token = _IS_SILENCED.set(True)
    try:
        yield
    finally:
        _IS_SILENCED.reset(token)
