"""Read the covariates of a panel. A column of text becomes an indicator for each of its values."""

from dataclasses import replace

import numpy as np

from bmglobal._errors import InputError
from bmglobal._treatment.panel import Panel
from bmglobal._types import Floats
from bmglobal._validation.tables.labels import BLANK
from bmglobal._validation.tables.table import Table

_MOST_VALUES = 100  # of one column of text
_REDUNDANT = 1e-8  # An indicator is left out if the other terms leave less of its squared length.


def is_text(table: Table, place: int) -> bool:
    """A column that has both words and numbers is not text, since a word in it may be a slip."""
    column = table.columns[place]
    return bool(column.numbers.is_word.any()) and not column.has_numbers()


def indicators(table: Table, place: int) -> dict[str, Floats]:
    """Return a column of 0 and 1 for each value of a column of text, with NaN for a blank."""
    column, name = table.columns[place], table.remembered_name(place)
    coded = column.ids()
    is_blank = (coded.codes == BLANK) | ~column.numbers.is_word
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
    """Leave out those of one column that the offsets and the later ones make redundant.

    The first always is, so it is the value with which the others are compared.

    Redundancy is judged on all cells that have an outcome. A value that only treated cells have is
    thus kept, and the fit then refuses it, since nothing says what it does to the outcome.
    """
    is_seen, tables = ~np.isnan(panel.outcomes), [panel.covariates[name] for name in names]
    seen = is_seen[is_seen.any(axis=1)].astype(float)
    means = seen / seen.sum(axis=1, keepdims=True)
    values = np.where(is_seen, tables, 0)[:, is_seen.any(axis=1)]
    values -= (values * means).sum(axis=2, keepdims=True) * seen
    of_periods, sums = np.diag(seen.sum(axis=0)) - seen.T @ means, values.sum(axis=1)
    gram = np.tensordot(values, values, ((1, 2), (1, 2)))
    gram -= sums @ np.linalg.pinv(of_periods, 1e-10, hermitian=True) @ sums.T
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
