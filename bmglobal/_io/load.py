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
    """Open a result that its ``save`` method wrote, in this release or any earlier one.

    Nothing in the file is executed or unpickled.

    Parameters
    ----------
    path : str or path-like
        The model file.

    Returns
    -------
    CompletionResult, EmbeddingResult or MatrixResult
        A result of the class that was saved.

    Raises
    ------
    InputError
        If the file is missing or damaged, or has a later format than this release knows.

    Examples
    --------
    >>> import bmglobal as bg
    >>> bg.complete([[1, 2], [2, 4]], lam=1).save("model.bmg")
    >>> print(bg.load("model.bmg").predict(1, 1).round(1))
    3.2
    """
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path}. Check the path.")
    try:
        header, arrays = model_file.read(path)
        if header["kind"] == model_file.CHECKPOINT:
            raise InputError(f"{path} is a checkpoint. Resume its run, and save the result.")
        if header["kind"] not in _KINDS:
            raise ValueError(f"it holds a result of the unknown kind {header['kind']!r}")
        return _KINDS[header["kind"]]._restore(header, arrays)
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # zipfile, json and NumPy each report damage in several ways
        raise InputError(
            f"{path} is damaged, or is not a bmglobal model ({error}). Save the model again."
        ) from error
