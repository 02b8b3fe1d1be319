"""What the files that hold a matrix, and no labels, have in common."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from bmglobal._errors import InputError
from bmglobal._validation.observations import Observations, observe
from bmglobal._validation.tables.hints import Hints


def observed(name: str, matrix: Any, notes: str, hints: Hints) -> Observations:
    """The stored entries of a sparse matrix, or those of a full one that are not NaN."""
    if words := hints.missing_words:
        raise InputError(
            f"{name} holds only numbers, and no {words[0]!r}. Give --missing a number."
        )
    sparse, source = scipy.sparse.issparse(matrix), f"{name} ({notes})"
    found = observe(matrix, source)
    if hints.missing is None and not sparse and np.count_nonzero(matrix) < len(found.values) / 2:
        raise InputError(
            f"{source} is mostly zeros, which may or may not be observations. "
            "Pass `--missing 0` if they are missing, or `--missing nan` if they are observed."
        )
    if marks := [mark for mark in hints.missing_numbers if not math.isnan(mark)]:
        kept = ~np.isin(found.values, marks)
        found = replace(
            found, rows=found.rows[kept], cols=found.cols[kept], values=found.values[kept]
        )
        notes += f", with {' and '.join(f'{mark:g}' for mark in marks)} as missing"
    return replace(found, description=notes)


def choose(name: str, matrices: list[str], variable: str | None, usual: tuple[str, ...]) -> str:
    """The one that the user named, or else a usual name, or else the only one."""
    if not matrices:
        raise InputError(
            f"{name} holds no numeric matrix. Save one, sparse or with NaN for missing."
        )
    wanted = usual if variable is None else (variable,)
    found = next((each for each in wanted if each in matrices), None)
    if found is None and (variable is not None or len(matrices) > 1 or "M" not in usual):
        flag = "--variable" if usual[0] == "M" else "--test-variable"
        raise InputError(
            f"{name} has no matrix {wanted[0]!r}. Choose one with {flag}: {', '.join(matrices)}."
        )
    return found or matrices[0]
