"""Turn a warm start into factors on the rows and columns of the data."""

from typing import Any

import numpy as np

from bmglobal._core.matrix_result import MatrixResult
from bmglobal._errors import InputError
from bmglobal._resources.limits import LARGEST_VALUE
from bmglobal._types import Floats
from bmglobal._validation import ids
from bmglobal._validation.observations import Observations

_KINDS = "Pass an earlier result, or a pair (W, H) of arrays with X = W @ H.T."


def start_factors(start: Any, data: Observations) -> tuple[Floats, Floats]:
    """Return W and H. A labelled result is matched to labelled data, with 0 for new labels."""
    if isinstance(start, MatrixResult):
        root = np.sqrt(start.s)
        start = (
            matched_by_label(start.U * root, getattr(start, "row_labels", None), data.row_labels),
            matched_by_label(start.V * root, getattr(start, "col_labels", None), data.col_labels),
        )
    try:
        if not isinstance(start, tuple | list) or any(map(np.iscomplexobj, start)):
            raise TypeError
        W, H = (np.asarray(factor, np.float64) for factor in start)
    except (TypeError, ValueError):
        raise InputError(f"start is a {type(start).__name__} of the wrong form. {_KINDS}") from None
    if not (W.ndim == H.ndim == 2 and (len(W), len(H)) == data.shape and W.shape[1] == H.shape[1]):
        raise InputError(
            f"start has factors of shapes {W.shape} and {H.shape}, but data of shape "
            f"{data.shape} needs ({data.shape[0]}, k) and ({data.shape[1]}, k). {_KINDS}"
        )
    return finite_factor(W, "W"), finite_factor(H, "H")


def finite_factor(factor: Floats, name: str) -> Floats:
    """Return the factor of a start, or refuse it if it has NaN or huge values."""
    bad = np.argwhere(~(np.abs(factor) <= LARGEST_VALUE))
    if len(bad):
        i, j = bad[0]
        raise InputError(f"start: {name}[{i}, {j}] is {factor[i, j]}. Give finite factors.")
    return factor


def matched_by_label(factor: Floats, own: ids.Labels | None, wanted: ids.Labels | None) -> Floats:
    """Put the rows of a factor in the order of the ``wanted`` labels, with 0 for any it lacks."""
    if own is None or wanted is None:
        return factor
    places = ids.Lookup(own)(ids.as_labels(list(wanted)), "start")
    return np.where((places == ids.UNKNOWN)[:, None], 0.0, factor[places])
