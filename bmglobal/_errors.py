"""What bmglobal raises and warns."""


class InputError(ValueError):
    """Bad input. The message names the place and the cure."""

    __module__ = "bmglobal"


class ConvergenceWarning(UserWarning):
    """A run ended before its gap reached ``tol``."""

    __module__ = "bmglobal"
