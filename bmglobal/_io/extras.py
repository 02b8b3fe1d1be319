"""Check for the optional packages."""

from importlib.util import find_spec

from bmglobal._errors import InputError


def require(package: str, purpose: str) -> None:
    """Refuse a job whose package is not installed."""
    if find_spec(package) is None:
        raise InputError(f"{purpose} needs {package}. Install it: pip install {package}")
