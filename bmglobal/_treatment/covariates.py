"""Read the covariates of a panel. A column of text becomes an indicator for each of its values."""

from dataclasses import replace

import numpy as np

from bmglobal._errors import InputError
from bmglobal._treatment.panel import Panel
from bmglobal._types import Floats, Mask
from bmglobal._validation.tables.columns import SeriesColumn
from bmglobal._validation.tables.numbers import is_missing
from bmglobal._validation.tables.table import Table

_MOST_VALUES = 100  # of one column of text
_REDUNDANT = 1e-8  # An indicator is left out if the other terms leave less of its squared length.


def is_text(table: Table, place: int) -> bool:
    """Tell whether a column holds categories. One with both words and numbers is refused."""
    column = table.columns[place]
    if isinstance(column, SeriesColumn) and column.series.dtype.name == "category":
        return True
    words = np.flatnonzero(column.numbers.is_word)
    if len(words) and column.has_numbers():
        raise InputError(
            f"{table.lines(int(words[0]))}: the covariate {table.title(place)} has "
            f"{column.text(words[0])[:40]!r} among numbers. Correct it or leave it blank, or if "
            "the values are categories, make each of them a word."
        )
    return len(words) > 0


def indicators(table: Table, place: int) -> dict[str, Floats]:
    """Return a column of 0 and 1 for each value of a column of text, with NaN for a blank."""
    column, name = table.columns[place], table.remembered_name(place)
    coded = column.ids()
    # Among numbers "None" marks a missing one, but it is also a common name for a category.
    marks = [
        (label != "None" and is_missing(str(label))) or label in table.hints.missing_words
        for label in coded.labels
    ]
    is_blank = np.array([*marks, True])[coded.codes]  # The code of an empty cell is -1.
    if len(used := np.unique(coded.codes[~is_blank])) > _MOST_VALUES:
        raise InputError(
            f"the covariate {table.title(place)} has {len(used):,} different texts, and the limit "
            f"is {_MOST_VALUES}. Join them into fewer groups, or leave it out."
        )
    return {
        f"{name}={coded.labels[code]}": np.where(is_blank, np.nan, coded.codes == code)
        for code in used.tolist()
    }


def with_needed_indicators(panel: Panel, names: list[str], title: str) -> Panel:
    """Keep those indicators of one covariate that the offsets and the later ones do not explain.

    The first is always explained, so it is the value with which the others are compared.

    All cells that have an outcome count here. A value that only treated cells have is thus kept,
    and the fit then refuses it, since nothing says what it does to the outcome.
    """
    is_seen, tables = ~np.isnan(panel.outcomes), [panel.covariates[name] for name in names]
    gram = _gram_without_offsets(np.where(is_seen, tables, 0), is_seen)
    covariates = dict(panel.covariates)
    for at in reversed(range(len(names))):
        if gram[at, at] > _REDUNDANT * np.sum(tables[at], where=is_seen):
            gram -= np.outer(gram[at], gram[at]) / gram[at, at]
        else:
            del covariates[names[at]]
    if covariates.keys().isdisjoint(names):
        raise InputError(
            f"the covariate {title} varies only by unit and by period, so their offsets absorb it. "
            "Leave it out."
        )
    return replace(panel, covariates=covariates)


def _gram_without_offsets(tables: Floats, is_seen: Mask) -> Floats:
    """Return Xᵀ X - Xᵀ P (Pᵀ P)⁺ Pᵀ X, the Gram matrix of what both offsets leave of the tables.

    X holds the tables' seen cells and P the periods' indicators, both less each unit's mean.
    """
    seen = is_seen.astype(float)
    averaging = seen / seen.sum(axis=1, keepdims=True).clip(1)
    X = tables - (tables * averaging).sum(axis=2, keepdims=True) * seen
    PtP, XtP = np.diag(seen.sum(axis=0)) - seen.T @ averaging, X.sum(axis=1)
    explained = XtP @ np.linalg.pinv(PtP, 1e-10, hermitian=True) @ XtP.T
    return np.asarray(np.tensordot(X, X, ((1, 2), (1, 2))) - explained)
