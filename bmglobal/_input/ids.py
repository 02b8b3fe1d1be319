"""How users name rows and columns: by position for arrays, and by label otherwise."""

import datetime
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmglobal._errors import InputError
from bmglobal._limits import MOST_INDICES
from bmglobal._types import Indices

Labels = tuple[Any, ...]
UNKNOWN = -1  # the position of a label that the data did not have


def positions(ids: Any, size: int | None, name: str) -> Indices:
    """Check ``ids`` as 0-based positions on an axis, whose ``size`` may be open."""
    try:
        array = np.asarray(ids)
    except ValueError:
        raise InputError(f"{name} must be a flat list of positions, and is ragged.") from None
    if array.size == 0:
        return np.zeros(array.shape, np.int32)
    if array.dtype.kind == "O":
        array = np.asarray(array.tolist())
    if array.dtype.kind not in "iuf":
        raise InputError(
            f"{name} must hold integer positions, not values like {array.flat[0]!s:.40}. "
            "To use labels, pass a DataFrame or read a file with read_entries."
        )
    limit = MOST_INDICES if size is None else size
    fractional = array.dtype.kind == "f" and (array != np.floor(array)).any()
    if fractional or array.min() < 0 or array.max() >= limit:
        at = int(np.argmax((array < 0) | (array >= limit) | (array != np.floor(array))))
        raise InputError(
            f"{name}[{at}] is {array.flat[at]}, which is out of range: positions are whole "
            f"numbers from 0 to {limit - 1}. "
            + ("Renumber the ids, with pandas.factorize say." if size is None else "Correct it.")
        )
    return np.asarray(array, np.int32, order="C")


def as_labels(ids: Any) -> NDArray[np.object_]:
    """One label or many, as an array. A tuple is one label, as in pandas."""
    if isinstance(ids, np.ndarray):
        return _objects(ids.flat if ids.dtype.kind in "mM" else ids.ravel().tolist(), ids.shape)
    if isinstance(ids, Iterable) and not isinstance(ids, str | bytes | tuple):
        many = list(ids)
        return _objects(many, (len(many),))
    return _objects([ids], ())


def _objects(items: Iterable[Any], shape: tuple[int, ...]) -> NDArray[np.object_]:
    return np.fromiter(items, object).reshape(shape)


class Lookup:
    """Finds labels on an axis. One that is not there as it stands is sought by its text, so that
    196 finds the "196" of a file."""

    def __init__(self, labels: Labels) -> None:
        self._exact = {label: place for place, label in enumerate(labels)}
        self._by_text = {_text(label): place for place, label in enumerate(labels)}

    def __call__(self, ids: NDArray[np.object_], name: str) -> Indices:
        try:
            found = [self._find(label) for label in ids.flat]
        except TypeError as error:
            raise InputError(f"{name} must be one label or a flat list of them: {error}") from None
        return np.array(found, np.int32).reshape(ids.shape)

    def _find(self, label: Any) -> int:
        place = self._exact.get(label)
        return self._by_text.get(_text(label), UNKNOWN) if place is None else place


def _text(label: Any) -> str:
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    if isinstance(label, np.datetime64):
        label = label.astype("datetime64[us]").item()
    if isinstance(label, datetime.datetime):
        return label.isoformat(" ").removesuffix(" 00:00:00")
    return plain(str(label))


def plain(text: str) -> str:
    """One spelling for texts that look the same: accents composed, and ordinary spaces."""
    return unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")


def to_json(label: Any) -> Any:
    """A label as JSON. One of a type that is not listed here is kept as its text."""
    if isinstance(label, np.number | np.bool_):
        label = label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return [to_json(part) for part in label]
    if isinstance(label, datetime.date) and label == label:  # NaT is not equal to itself
        return {"timestamp" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    return str(label)


def from_json(saved: Any) -> Any:
    """The label that ``to_json`` saved."""
    if isinstance(saved, list):
        return tuple(from_json(part) for part in saved)
    if not isinstance(saved, dict):
        return saved
    if "date" in saved:
        return datetime.date.fromisoformat(saved["date"])
    import pandas as pd

    return pd.Timestamp(saved["timestamp"])


def whole_positions(labels: Iterable[Any], size: int, name: str) -> Indices:
    """Positions that may have come as text, for a model that has no labels."""
    texts = [_text(label) for label in labels]
    for text in texts:
        if not (text.isdecimal() and len(text) < 12 and int(text) < size):
            raise InputError(
                f"{name} has the id {text!r}, but this model's ids are positions from 0 to "
                f"{size - 1}. Correct it."
            )
    return np.array([int(text) for text in texts], np.int32)
