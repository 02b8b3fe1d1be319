"""Open a saved result."""

import os
from typing import Any

from bmglobal._completion.result import CompletionResult
from bmglobal._core import model_file
from bmglobal._core.matrix_result import MatrixResult
from bmglobal._errors import InputError
from bmglobal._semidefinite.result import EmbeddingResult

_KINDS = {kind._KIND: kind for kind in (CompletionResult, EmbeddingResult, MatrixResult)}


def load(path: model_file.PathLike) -> Any:
    """Open a result that ``save`` wrote, in this release or any earlier one.

    It is of the class that it was. Nothing in the file is executed.
    A missing or damaged file raises `InputError`.
    """
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path}. Check the path.")
    try:
        header, arrays = model_file.read(path)
        if header["kind"] not in _KINDS:
            raise ValueError(f"it holds a result of the unknown kind {header['kind']!r}")
        return _KINDS[header["kind"]]._restore(header, arrays)
    except (InputError, PermissionError):
        raise
    except Exception as error:  # zipfile, json and NumPy each report damage in several ways
        raise InputError(
            f"{path} is damaged, or is not a bmglobal model ({error}). Save the model again."
        ) from error
