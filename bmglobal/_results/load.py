"""Open a saved result."""

import os

from bmglobal._errors import InputError
from bmglobal._results import archive
from bmglobal._results.completion import CompletionResult


def load(path: archive.PathLike) -> CompletionResult:
    """Open a result that ``save`` wrote, in this release or any earlier one.

    Nothing in the file is executed. A missing or damaged file raises `InputError`.
    """
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path}. Check the path.")
    try:
        return CompletionResult._restore(*archive.read(path))
    except (InputError, PermissionError):
        raise
    except Exception as error:  # zipfile, json and NumPy each report damage in several ways
        raise InputError(
            f"{path} is damaged, or is not a bmglobal model ({error}). Save the model again."
        ) from error
