"""Read a panel from a long table, which has a row for each unit and period."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bmglobal._errors import InputError
from bmglobal._io.read import tables
from bmglobal._io.read.files import source
from bmglobal._resources.limits import LARGEST_VALUE, require_memory
from bmglobal._treatment.covariates import indicators, is_text, with_needed_indicators
from bmglobal._treatment.dropping import Dropped, usable_part
from bmglobal._treatment.panel import Panel, event_times
from bmglobal._types import Floats, Indices, Pointers
from bmglobal._validation import ids
from bmglobal._validation.observations import is_frame
from bmglobal._validation.order import Order
from bmglobal._validation.tables import frames
from bmglobal._validation.tables.hints import Hints
from bmglobal._validation.tables.labels import BLANK
from bmglobal._validation.tables.suspect_cells import warn_of_similar_labels
from bmglobal._validation.tables.table import Table

_PLAIN_PERIOD = re.compile(r"-?\d+|\d{4}-\d\d-\d\d.*")  # These cannot be put in a wrong order.
_TRUTH_VALUES = {"false": 0.0, "true": 1.0, "no": 0.0, "yes": 1.0}
# This many tables of units by periods are held at once, and this many more for each covariate.
_COPIES, _COPIES_OF_COVARIATES = 30, 10


@dataclass(frozen=True)
class PanelColumns:
    """Each column is given by its name, or by its number counted from 1."""

    unit: Any
    time: Any
    outcome: Any
    treated: Any
    covariates: Sequence[Any] = ()
    cluster: Any = None
    weights: Any = None


def read_panel(given: Any, columns: PanelColumns, hints: Hints) -> tuple[Panel, Dropped]:
    """Read a panel from a file or a frame, drop what cannot be used, and check the rest."""
    if is_frame(given):
        table = frames.frame_table(given, "the frame", hints)
    else:
        table = tables.open_table(source.name_of(given), hints)
    unit, time, outcome, treated, *covariates = _places(table, columns)
    (units, rows), (periods, positions, cols) = _ids(table, unit), _periods(table, time)
    shape = len(units), len(periods)
    warn_of_similar_labels(table, "unit", units)
    of_text = [place for place in covariates if is_text(table, place)]
    encoded = {
        place: indicators(table, place)
        if place in of_text
        else {table.remembered_name(place): _numbers(table, place)}
        for place in covariates
    }
    copies = _COPIES + _COPIES_OF_COVARIATES * sum(map(len, encoded.values()))
    size = 8 * copies * shape[0] * shape[1]
    require_memory(size, f"a panel of {shape[0]:,} × {shape[1]:,}", "Check --unit and --time.")
    _refuse_repeats(table, units, periods, rows, cols)
    _refuse_misread_order(table, periods, rows, cols)

    def spread(values: Floats) -> Floats:
        out = np.full(shape, np.nan)
        out[rows, cols] = values
        return out

    def required(place: int, values: Floats) -> Floats:
        for entry in np.flatnonzero(np.isnan(values) & ~np.isnan(outcomes))[:1].tolist():
            raise InputError(
                f"{table.lines(entry)}: unit {units[rows[entry]]!r} has an outcome, but nothing in "
                f"column {table.title(place)}. Fill that in, or leave the line out."
            )
        return spread(values)

    outcomes = _numbers(table, outcome)
    times = event_times(required(treated, _treatment(table, treated)))
    weights, clusters = np.ones(shape), np.arange(len(units))
    if columns.weights is not None:
        place = _place(table, columns.weights, "weights")
        weights = np.nan_to_num(required(place, _weights(table, place)))
    if columns.cluster is not None:
        clusters = _clusters(table, _place(table, columns.cluster, "cluster"), units, rows)
    named = {name: spread(values) for own in encoded.values() for name, values in own.items()}
    panel = Panel(
        units, periods, positions, spread(outcomes), times >= 0, times, named, weights, clusters
    )
    panel, dropped = usable_part(panel)
    for place in of_text:
        panel = with_needed_indicators(panel, list(encoded[place]), table.title(place))
    return panel, dropped


def _places(table: Table, columns: PanelColumns) -> list[int]:
    """Find the columns that must all differ."""
    roles = [(role, getattr(columns, role)) for role in ("unit", "time", "outcome", "treated")]
    places: list[int] = []
    for role, wanted in roles + [("covariates", name) for name in columns.covariates]:
        if (place := _place(table, wanted, role)) in places:
            raise InputError(f"column {table.title(place)} is named twice. Give it one role.")
        places.append(place)
    return places


def _place(table: Table, wanted: Any, role: str) -> int:
    if not isinstance(wanted, str | int | list | tuple) and np.ndim(wanted):
        raise InputError(f"{role} holds values. Put them in a column of the table, and name that.")
    found = table.find(wanted, role)
    if len(found) != 1:
        raise InputError(f"{role} names {wanted!r}, which is not one column. Name just one.")
    table.require_fields(found)
    return found[0]


def _ids(table: Table, place: int) -> tuple[ids.Labels, Indices]:
    coded = table.columns[place].ids()
    for entry in np.flatnonzero(coded.codes == BLANK)[:1].tolist():
        raise InputError(
            f"{table.lines(entry)} has nothing in column {table.title(place)}. Fill that in, or "
            "leave the line out."
        )
    return tuple(coded.labels), coded.codes


def _periods(table: Table, place: int) -> tuple[ids.Labels, Floats, Indices]:
    """Return the periods in order of time, where they lie in time, and each row's period."""
    labels, codes = _ids(table, place)
    order = Order.of(labels, len(labels))
    if not order.step and len(labels) > 1:
        raise InputError(
            f"the periods in column {table.title(place)}, such as {labels[0]!r}, have no clear "
            "order. Give numbers, or dates such as 2020-01-31."
        )
    rising = np.argsort(order.positions)
    cols = np.argsort(rising).astype(np.int32)[codes]
    return tuple(labels[at] for at in rising), order.positions[rising], cols


def _clusters(table: Table, place: int, units: ids.Labels, rows: Indices) -> Pointers:
    labels, codes = _ids(table, place)
    clusters = codes[np.unique(rows, return_index=True)[1]].astype(np.int64)
    for entry in np.flatnonzero(clusters[rows] != codes)[:1].tolist():
        raise InputError(
            f"{table.lines(entry)}: unit {units[rows[entry]]!r} is in the cluster "
            f"{labels[codes[entry]]!r}, but earlier in {labels[clusters[rows[entry]]]!r}. Give "
            f"each unit one value in column {table.title(place)}."
        )
    return clusters


def _refuse_repeats(
    table: Table, units: ids.Labels, periods: ids.Labels, rows: Indices, cols: Indices
) -> None:
    cells = rows.astype(np.int64) * len(periods) + cols
    order = np.argsort(cells, kind="stable")
    for at in np.flatnonzero(np.diff(cells[order]) == 0)[:1].tolist():
        first, second = order[at : at + 2].tolist()
        raise InputError(
            f"unit {units[rows[first]]!r} has period {periods[cols[first]]!r} twice "
            f"({table.lines(first)}; {table.lines(second)}). Keep one line, or average them."
        )


def _refuse_misread_order(table: Table, periods: ids.Labels, rows: Indices, cols: Indices) -> None:
    """Refuse periods, such as FY99 and FY00, that all units list in another order than ours."""
    if all(not isinstance(label, str) or _PLAIN_PERIOD.fullmatch(label) for label in periods):
        return
    as_listed = np.argsort(np.unique(cols, return_index=True)[1])
    by_unit = np.argsort(rows, kind="stable")
    steps = np.diff(np.argsort(as_listed)[cols[by_unit]])[np.diff(rows[by_unit]) == 0]
    listed, is_back = [periods[at] for at in as_listed], np.diff(as_listed) < 0
    is_sorted = not is_back.any() or is_back.all() or listed == sorted(listed, key=str)
    if (steps > 0).all() and not is_sorted:
        first, second = listed[int(is_back.argmax()) :][:2]
        raise InputError(
            f"in {table.source}, period {second!r} follows {first!r}, but reads as earlier. "
            "Give the periods as whole numbers, or as dates such as 2020-01-31."
        )


def _numbers(table: Table, place: int) -> Floats:
    values = table.values(place)
    for entry in np.flatnonzero(np.abs(values) > LARGEST_VALUE)[:1].tolist():
        raise InputError(
            f"{table.lines(entry)}: column {table.title(place)} has {values[entry]:g}. Give a "
            "finite number, or leave it blank."
        )
    return values


def _weights(table: Table, place: int) -> Floats:
    values = _numbers(table, place)
    for entry in np.flatnonzero(values < 0)[:1].tolist():
        raise InputError(
            f"{table.lines(entry)}: the weight in column {table.title(place)} is "
            f"{values[entry]:g}. Give a number that is 0 or more."
        )
    return values / np.nanmax(values, initial=1e-300)


def _treatment(table: Table, place: int) -> Floats:
    column = table.columns[place]
    values, is_word = column.numbers.values.copy(), column.numbers.is_word
    for entry in np.flatnonzero(is_word).tolist():
        values[entry] = _TRUTH_VALUES.get(column.text(entry).strip().lower(), np.inf)
    for entry in np.flatnonzero(~(np.isin(values, (0, 1)) | np.isnan(values)))[:1].tolist():
        raise InputError(
            f"{table.lines(entry)}: the treatment in column {table.title(place)} is "
            f"{column.text(entry)[:40]!r}. Give 1 in a period in which the unit is treated, and "
            "otherwise 0."
        )
    return values
