"""Read one column of a table as numbers or as ids."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bmglobal._types import Indices, Pointers
from bmglobal._validation.tables import numbers
from bmglobal._validation.tables.labels import BLANK, CodedIds
from bmglobal._validation.tables.numbers import Numbers

_PADDED = r"^\s*0[0-9]+\s*$"
_SAMPLE = 50  # cells that show whether a column of text holds dates
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR = r"(1[6-9]|2[01])\d\d"
_CLOCK = r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?|\d\d\.\d\d\.\d\d"
_DATE = (
    rf"{_YEAR}[-/.]\d\d?([-/.]\d\d?)?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?|\d\d?/{_YEAR}"
    rf"|{_YEAR}[- ]?[qmwsh]\d\d?|[qh]\d[- /]?{_YEAR}|{_YEAR}[- ]{_MONTH}"
    rf"|(\d\d?[- ])?{_MONTH}[- ](\d\d?,? )?\d\d(\d\d)?"
)
_TIME = re.compile(rf"({_DATE})([ t_]+({_CLOCK}).{{0,9}})?|{_CLOCK}", re.IGNORECASE)


def is_time(text: str) -> bool:
    """Tell whether a text is a date, a month, a quarter or a time of day, in a common notation."""
    return _TIME.fullmatch(text) is not None


class Column(ABC):
    """A column's ``label`` is its name as its source has it, or None if there is no header.

    ``names`` has that as text, followed by what any other lines of a stacked header say.
    """

    def __init__(self, label: Any, names: Sequence[str], missing: Sequence[str]) -> None:
        self.label, self.names, self._missing = label, tuple(names), missing

    @property
    def name(self) -> str:
        return self.names[0] if self.names else ""

    @cached_property
    def numbers(self) -> Numbers:
        """Read the cells as numbers, by the evidence of this column alone."""
        return self.parse(None)

    @abstractmethod
    def parse(self, decimal: str | None) -> Numbers:
        """Read the cells as numbers, with this decimal mark wherever a cell allows either."""

    @abstractmethod
    def ids(self) -> CodedIds:
        """Read the cells as ids."""

    @abstractmethod
    def codes(self) -> Indices:
        """Number the distinct cells, with ``BLANK`` for a blank. This is quicker than `ids`."""

    @abstractmethod
    def text(self, record: int) -> str:
        """Return one cell, as a message shows it."""

    def has_numbers(self) -> bool:
        return not np.isnan(self.numbers.values).all()

    @abstractmethod
    def holds_times(self) -> bool:
        """Tell whether the cells are dates or times of day."""

    @abstractmethod
    def has_leading_zeros(self) -> bool:
        """Tell whether some whole number is written as 02101 is."""


class TextColumn(Column):
    """This column comes from a text file or a workbook."""

    def __init__(self, cells: pa.Array, names: Sequence[str], missing: Sequence[str]) -> None:
        super().__init__(names[0] if names else None, names, missing)
        self.cells = cells

    def parse(self, decimal: str | None) -> Numbers:
        return numbers.parse(self.cells, self._missing, decimal)

    def ids(self) -> CodedIds:
        encoded = self.cells.dictionary_encode()
        return CodedIds.of_texts(encoded.indices.to_numpy(), encoded.dictionary.to_pylist())

    def codes(self) -> Indices:
        encoded = pc.utf8_trim_whitespace(self.cells).dictionary_encode()
        codes, blank = encoded.indices.to_numpy(), encoded.dictionary.index("").as_py()
        return np.where(codes == blank, np.int32(BLANK), codes)

    def text(self, record: int) -> str:
        return str(self.cells[record].as_py()).strip()

    def holds_times(self) -> bool:
        texts = [text.strip() for text in self.cells[:_SAMPLE].to_pylist()]
        texts = [text for text in texts if not numbers.is_missing(text)]
        return sum(map(is_time, texts)) > 0.8 * len(texts)

    def has_leading_zeros(self) -> bool:
        return bool(pc.any(pc.match_substring_regex(self.cells, _PADDED)).as_py())


class SeriesColumn(Column):
    """This column comes from a data frame, or from a file that stores types, as Parquet does."""

    def __init__(self, series: "pd.Series[Any]", label: Any, missing: Sequence[str] = ()) -> None:
        super().__init__(label, () if label is None else (str(label),), missing)
        self.series = series
        dtype = series.dtype
        self._dtype = dtype.categories.dtype if isinstance(dtype, pd.CategoricalDtype) else dtype

    def parse(self, decimal: str | None) -> Numbers:
        if self._dtype.kind in "biuf":
            values = self.series.to_numpy(np.float64, na_value=np.nan)
            return Numbers(values, np.zeros(len(values), bool))
        if self._has_time_type:
            return Numbers(np.full(len(self.series), np.nan), self.series.notna().to_numpy())
        # Objects may mix text with numbers, such as decimals, which need no parsing.
        codes, distinct = self._distinct
        typed = np.array([*map(_typed_number, distinct), np.nan])[codes]
        if np.isnan(typed).all():
            return self._as_text.parse(decimal)
        cells = pc.if_else(np.isnan(typed), self._as_text.cells, "")
        found = numbers.parse(cells, self._missing, decimal)
        return replace(found, values=np.where(np.isnan(typed), found.values, typed))

    def ids(self) -> CodedIds:
        return CodedIds.of_series(self._hashable)

    def codes(self) -> Indices:
        return pd.factorize(self._hashable)[0].astype(np.int32)

    def text(self, record: int) -> str:
        return str(self.series.iloc[record])

    def holds_times(self) -> bool:
        return self._has_time_type or self._as_text.holds_times()

    def has_leading_zeros(self) -> bool:
        return self._dtype.kind not in "biuf" and self._as_text.has_leading_zeros()

    @property
    def _has_time_type(self) -> bool:
        return self._dtype.kind in "mM" or isinstance(self._dtype, pd.PeriodDtype)

    @cached_property
    def _hashable(self) -> "pd.Series[Any]":
        """Return the series, or its cells' texts if they are lists or records, as in JSON."""
        try:
            pd.unique(self.series)
        except (NotImplementedError, TypeError):
            return self.series.astype(object).map(str, na_action="ignore")
        return self.series

    @cached_property
    def _distinct(self) -> tuple[Pointers, list[Any]]:
        """Return each cell's place among the distinct ones, or -1 for a blank, and those cells."""
        codes, distinct = pd.factorize(self._hashable)
        return codes, distinct.tolist()

    @cached_property
    def _as_text(self) -> TextColumn:
        codes, distinct = self._distinct
        texts = [str(cell).encode(errors="replace").decode() for cell in distinct]
        cells = pa.array([*texts, ""], pa.large_string()).take(codes % (len(texts) + 1))
        return TextColumn(cells, self.names, self._missing)


def _typed_number(cell: Any) -> float:
    if isinstance(cell, int):  # It may be too large for a float, and a Decimal then gives inf.
        cell = Decimal(cell)
    is_number = isinstance(cell, float | Decimal | np.floating | np.integer | np.bool_)
    return float(cell) if is_number else np.nan
