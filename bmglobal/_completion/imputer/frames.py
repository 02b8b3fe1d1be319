"""The imputer's frames: which columns are numbers, and how the filled ones are put back.

Columns go by position, since a pandas frame may have names that are not strings.
"""

import enum
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, cast

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa
import scipy.sparse
from numpy.typing import NDArray

from bmglobal._errors import InputError, warn
from bmglobal._types import Floats
from bmglobal._validation import ids
from bmglobal._validation.observations import Observations, is_frame
from bmglobal._validation.order import look_like_times

_LARGEST_EXACT_INTEGER = 2**53  # Beyond this, float64 rounds whole numbers.
_TEXT_SAMPLE = 1000  # This many values decide whether a column of text looks like numbers.
_TO_NUMBERS = "Convert it to numbers, with NaN or null for what is missing"


class ColumnKind(enum.Enum):
    NUMBERS = enum.auto()
    TEXT = enum.auto()
    CATEGORIES = enum.auto()
    OBJECTS = enum.auto()  # The type says nothing, so the values decide.
    OTHER = enum.auto()  # These are dates, durations, periods, lists and the like.


class FrameColumn:
    """A pandas or narwhals series, with the kind that its type declares."""

    def __init__(self, series: Any, argument: str) -> None:
        self.series, self.title = series, f"Column {series.name!r} of {argument}"
        is_pandas = isinstance(series, pd.Series)
        self.kind = _pandas_kind(series.dtype) if is_pandas else _narwhals_kind(series.dtype)

    def missing(self) -> NDArray[np.bool_]:
        if self.kind in (ColumnKind.NUMBERS, ColumnKind.OBJECTS):
            # polars and Arrow do not count NaN as null.
            return np.asarray(pd.isna(self.series.to_numpy()))
        is_pandas = isinstance(self.series, pd.Series)
        is_null = self.series.isna() if is_pandas else self.series.is_null()
        return np.asarray(is_null.to_numpy(), dtype=bool)

    def observed(self) -> NDArray[np.object_]:
        """Return the values that are not missing, as Python objects."""
        return np.fromiter(self.series.to_list(), object)[~self.missing()]

    def holds_numbers(self) -> bool:
        """Among objects, a word does not outweigh the numbers. `numbers` then reports it."""
        if self.kind is not ColumnKind.OBJECTS:
            return self.kind is ColumnKind.NUMBERS
        values = self.observed()
        return 2 * sum(map(_is_number, values)) >= len(values)

    def reads_as_numbers(self) -> bool:
        """Say whether the column holds numbers, or only text or categories that spell them."""
        if self.kind is ColumnKind.OTHER:
            return False
        return self.holds_numbers() or all(map(_reads_as_number, self.observed()))

    def looks_like_numbers(self) -> bool:
        """Say whether the column is text of which at least half spells numbers."""
        if self.kind not in (ColumnKind.TEXT, ColumnKind.OBJECTS):
            return False
        values = self.observed()
        sample = values[:: 1 + len(values) // _TEXT_SAMPLE]
        return 0 < len(sample) <= 2 * sum(map(_reads_as_number, sample))

    def numbers(self, cure: str) -> Floats:
        """Return the values, with NaN for missing ones. ``cure`` ends the message of any error."""
        if self.kind is ColumnKind.NUMBERS:
            values = self.series.to_numpy()
            if values.dtype.kind in "biuf":
                return np.asarray(values, dtype=np.float64)
        missing, values = self.missing(), self.observed()
        for row, value in zip(np.flatnonzero(~missing), values, strict=True):
            if not _reads_as_number(value):
                raise InputError(
                    f"{self.title} has {value!r} in row {row}, counting from 0, which is not a "
                    f"real number. {cure}"
                )
        numbers = np.full(len(missing), np.nan)
        numbers[~missing] = values
        return numbers

    def check_exact(self, filled: Floats) -> None:
        """Refuse to fill a column whose whole numbers would come back changed."""
        if np.abs(filled).max() < _LARGEST_EXACT_INTEGER:
            return
        for value in self.observed():
            if isinstance(value, int | np.integer) and int(float(value)) != int(value):
                raise InputError(
                    f"{self.title} has holes, and filling them would round {value} to a float. "
                    "Convert it to floats, or make it categorical before fit if it holds ids."
                )


class ImputerFrame:
    """A pandas, polars or Arrow frame. ``passed`` always lists the columns that are not fitted."""

    def __init__(self, native: Any, argument: str) -> None:
        if isinstance(native, pa.RecordBatch):
            native = pa.Table.from_batches([native])
        self._native, self._height = native, len(native)
        if isinstance(native, pd.DataFrame):
            series: list[Any] = [column for _, column in native.items()]
        else:
            series = list(nw.from_native(native, eager_only=True).iter_columns())
        self.columns = [FrameColumn(column, argument) for column in series]

    def columns_to_pass(self) -> tuple[int, ...]:
        """Return the positions of the columns that are not numbers."""
        # A frame that converts to floats as a whole is a matrix, as it is to all of scikit-learn.
        if all(column.reads_as_numbers() for column in self.columns):
            return ()
        passed = tuple(j for j, column in enumerate(self.columns) if not column.holds_numbers())
        if len(passed) == len(self.columns):
            raise InputError(
                f"X has no column of numbers, so there is nothing to fit. {self.columns[0].title}, "
                f"for one, has the type {self.columns[0].series.dtype}. Convert the columns that "
                "are to be filled to numbers, with NaN or null for what is missing."
            )
        for column in (self.columns[j] for j in passed):
            if column.looks_like_numbers():
                words = (value for value in column.observed() if not _reads_as_number(value))
                word = next(words, None)
                beside = "" if word is None else f", beside words such as {word!r}"
                warn(
                    f"{column.title} has numbers that are stored as text{beside}, so it is not "
                    f"fitted or filled. {_TO_NUMBERS}, or make it categorical to keep it as it is."
                )
        return passed

    def row_order(self, passed: Sequence[int]) -> ids.Labels | None:
        """Return labels that may order the rows: a column of distinct times, or else the index."""
        for column in (self.columns[j] for j in passed):
            labels = tuple(column.observed())
            if len(labels) == self._height and look_like_times(labels):
                return labels
        index = self._native.index if isinstance(self._native, pd.DataFrame) else None
        return None if index is None or isinstance(index, pd.RangeIndex) else tuple(index)

    def fitted_names(self, passed: Sequence[int]) -> ids.Labels:
        positions = _fitted_positions(len(self.columns), passed)
        return tuple(self.columns[j].series.name for j in positions)

    def check_passed(self, passed: Sequence[int]) -> None:
        """Refuse to leave holes among numbers. A column with no value at all may be of any type."""
        for column in (self.columns[j] for j in passed):
            if column.holds_numbers() and 0 < column.missing().sum() < self._height:
                raise InputError(
                    f"{column.title} has numbers with holes, but it was not numbers in fit, so the "
                    "model cannot fill it. Give it the type that it had in fit, or fit again."
                )

    def numbers(self, passed: Sequence[int], cure: str) -> Floats:
        """Return a new array of the columns that are fitted."""
        fitted = _fitted_positions(len(self.columns), passed)
        table = np.empty((self._height, len(fitted)), order="F")
        for place, j in enumerate(fitted):
            table[:, place] = self.columns[j].numbers(f"{_TO_NUMBERS}{cure}.")
        return table

    def with_filled(self, table: Floats, passed: Sequence[int], library: str) -> Any:
        """Return a copy with the columns of ``table``, in ``library`` ("default" for its own).

        Numbers without a hole keep their type, and so their exact values.
        """
        changed = {}
        for j, filled in zip(_fitted_positions(len(self.columns), passed), table.T, strict=True):
            column = self.columns[j]
            if column.kind is not ColumnKind.NUMBERS or column.missing().any():
                column.check_exact(filled)
                changed[j] = filled

        if isinstance(self._native, pd.DataFrame):
            copy = self._native.copy()
            for j, filled in changed.items():
                copy.isetitem(j, filled)
            return copy
        frame = nw.from_native(self._native, eager_only=True)
        backend, names = frame.implementation, frame.columns
        frame = frame.with_columns(
            nw.new_series(names[j], filled, backend=backend) for j, filled in changed.items()
        )
        # scikit-learn would make its pandas frame from an array, and lose the columns' types.
        return frame.to_pandas() if library == "pandas" else frame.to_native()


def is_eager_frame(X: Any) -> bool:
    if nw.dependencies.is_polars_lazyframe(X):
        raise InputError("A LazyFrame has no values yet. Call its collect() first.")
    return is_frame(X)


def fitted_weights(weights: Any, width: int, passed: Sequence[int]) -> Any:
    """Return the weights of a table of ``width`` columns as an array, without the passed ones."""
    if is_eager_frame(weights):
        frame = ImputerFrame(weights, "weights")
        return frame.numbers(passed if len(frame.columns) == width else (), cure="")
    if not passed:
        return weights
    if isinstance(weights, tuple | Observations):
        raise InputError(
            "weights lists entries, but X has columns that are not numbers. Give an array or a "
            "frame of the shape of X."
        )
    if scipy.sparse.issparse(weights):
        weights = cast("Any", weights).toarray()
    if np.shape(weights)[1:] == (width,):
        return np.asanyarray(weights)[:, _fitted_positions(width, passed)]
    return weights


def _fitted_positions(width: int, passed: Sequence[int]) -> list[int]:
    return sorted(set(range(width)) - set(passed))


def _pandas_kind(dtype: Any) -> ColumnKind:
    if isinstance(dtype, pd.ArrowDtype):
        empty = nw.from_native(pa.chunked_array([], dtype.pyarrow_dtype), series_only=True)
        return _narwhals_kind(empty.dtype)
    if isinstance(dtype, pd.CategoricalDtype):
        return ColumnKind.CATEGORIES
    if isinstance(dtype, pd.StringDtype):
        return ColumnKind.TEXT
    if pd.api.types.is_object_dtype(dtype):
        return ColumnKind.OBJECTS
    return ColumnKind.NUMBERS if pd.api.types.is_numeric_dtype(dtype) else ColumnKind.OTHER


def _narwhals_kind(dtype: Any) -> ColumnKind:
    if dtype.is_numeric() or dtype == nw.Boolean:
        return ColumnKind.NUMBERS
    if dtype == nw.String:
        return ColumnKind.TEXT
    if dtype in (nw.Categorical, nw.Enum):
        return ColumnKind.CATEGORIES
    # The null type, of a column with no value, is among those that narwhals does not know.
    return ColumnKind.OBJECTS if dtype in (nw.Object, nw.Unknown) else ColumnKind.OTHER


def _is_number(value: Any) -> bool:
    # NumPy's durations are a subclass of its integers.
    is_duration = isinstance(value, np.timedelta64)
    return isinstance(value, float | int | Decimal | np.bool_ | Real) and not is_duration


def _reads_as_number(value: Any) -> bool:
    if not isinstance(value, str | bytes):
        return _is_number(value)
    try:
        float(value)
    except ValueError:
        return False
    return True
