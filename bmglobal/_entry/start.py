"""A warm start, as factors on the rows and columns of the data."""

from typing import Any

import numpy as np

from bmglobal._data import arrays, ids
from bmglobal._data.observations import Observations
from bmglobal._errors import InputError
from bmglobal._limits import LARGEST_VALUE
from bmglobal._results.completion import CompletionResult
from bmglobal._results.embedding import EmbeddingResult
from bmglobal._results.matrix import MatrixResult
from bmglobal._types import Floats

_KINDS = "Pass an earlier result, or a pair (W, H) of arrays with X = W @ H.T."


def start_factors(start: Any, data: Observations) -> tuple[Floats, Floats]:
    """W and H. A labelled result is matched to labelled data by label, with 0 for new ids."""
    if isinstance(start, MatrixResult):
        root = np.sqrt(start.s)
        start = (
            _matched(start.U * root, getattr(start, "row_labels", None), data.row_labels),
            _matched(start.V * root, getattr(start, "col_labels", None), data.col_labels),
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
    return _finite(W, "W"), _finite(H, "H")


def start_offsets(start: Any, data: Observations) -> tuple[float, Floats, Floats] | None:
    """The mean and offsets of an earlier result that has them. ``start_factors`` checks shapes."""
    if not isinstance(start, CompletionResult) or start.ridge is None:
        return None
    rows = _matched(start.row_offsets[:, None], start.row_labels, data.row_labels)
    cols = _matched(start.col_offsets[:, None], start.col_labels, data.col_labels)
    return start.mean, rows[:, 0], cols[:, 0]


def start_coordinates(start: Any, size: int, labels: ids.Labels | None) -> Floats:
    """A new array W, with X = W Wᵀ. Labelled points are matched by label, and new ones put at 0."""
    cure = f"Pass an earlier result, or coordinates of shape ({size}, k)."
    if isinstance(start, EmbeddingResult):
        start = _matched(start.coordinates, start.labels, labels)
    W = arrays.numbers(start, "start", cure)
    if W.ndim != 2 or len(W) != size:
        raise InputError(f"start has the shape {W.shape}. {cure}")
    return _finite(W, "W").copy()


def _finite(factor: Floats, name: str) -> Floats:
    bad = np.argwhere(~(np.abs(factor) <= LARGEST_VALUE))
    if len(bad):
        i, j = bad[0]
        raise InputError(f"start: {name}[{i}, {j}] is {factor[i, j]}. Give finite factors.")
    return factor


def _matched(factor: Floats, own: ids.Labels | None, wanted: ids.Labels | None) -> Floats:
    if own is None or wanted is None:
        return factor
    places = ids.Lookup(own)(ids.as_labels(list(wanted)), "start")
    return np.where((places == ids.UNKNOWN)[:, None], 0.0, factor[places])
