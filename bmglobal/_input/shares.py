"""Entries of which each process has a share, brought to one shape and one set of labels."""

import re
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bmglobal._errors import InputError
from bmglobal._input import ids
from bmglobal._input.observations import Observations, is_frame, observe
from bmglobal._processes.group import ALONE, ProcessGroup
from bmglobal._types import Indices, Mask

Sorter = Callable[[ids.Labels], list[Any]]

_NO_INDICES = np.zeros(0, np.int32)
EMPTY_SHARE = Observations(_NO_INDICES, _NO_INDICES, np.zeros(0), (0, 0), _open=True)

_INTEGER = re.compile(r"-?[0-9]{1,30}")


def observe_share(
    given: Any, name: str, processes: ProcessGroup, like: tuple[Any, ...] | None = None
) -> Observations:
    """`observe` for all shares together. The largest share of a frame shows its columns' roles."""
    if not processes.is_distributed:
        return observe(given, name, like=like)
    if isinstance(given, Observations) and given._processes is processes:
        return _required(observe(given, name, may_be_empty=True), name)
    length = _length(given)
    leader, own = int(np.argmax(processes.each(length))), EMPTY_SHARE
    is_from_text = processes.any(isinstance(given, Observations))
    with processes.pooling_warnings():
        if length and processes.index == leader:
            own = observe(given, name, may_be_empty=True, like=like)
        names = processes.broadcast(own._column_names, leader)
        if length and processes.index != leader:
            own = observe(given, name, may_be_empty=True, like=names or like)
    return _required(agreed(own, name, processes, is_from_text), name)


def is_empty_share(given: Any, processes: ProcessGroup) -> bool:
    return processes.is_distributed and _length(given) == 0


def agreed(
    own: Observations, name: str, processes: ProcessGroup, is_from_text: bool
) -> Observations:
    """The share, numbered as the whole is. A text file sorts its labels unlike a frame."""
    kinds = processes.each((own.shape, own._open, own.row_labels is not None, own._column_names))
    filled = [index for index, (shape, *_) in enumerate(kinds) if any(shape)] or [0]
    shapes, are_open, are_labelled, names = zip(*(kinds[at] for at in filled), strict=True)
    if len(set(are_labelled)) > 1:
        raise InputError(f"{name} has labels on some MPI ranks, and not on others. Use one form.")
    if len(set(names)) > 1:
        raise InputError(
            f"the shares of {name} have different columns: {_listed(set(names))}. Name those to "
            "use, with bg.read_entries(frame, columns=...)."
        )
    description = processes.broadcast(own.description, filled[0])
    own = replace(own, description=description, _column_names=names[0], _processes=processes)
    if are_labelled[0]:
        orders: list[Sorter] = (
            [_sorted_as_text, _sorted] if is_from_text else [_sorted, _sorted_as_text]
        )
        rows, row_labels = _renumbered(own.rows, own.row_labels or (), orders, name, processes)
        cols, col_labels = _renumbered(own.cols, own.col_labels or (), orders, name, processes)
        labelled = replace(own, row_labels=row_labels, col_labels=col_labels, _open=False)
        return replace(labelled, rows=rows, cols=cols, shape=(len(row_labels), len(col_labels)))
    height, width = np.max(shapes, axis=0).tolist()
    stated = {shape for shape, is_open in zip(shapes, are_open, strict=True) if not is_open}
    if stated - {(height, width)}:
        raise InputError(
            f"the shares of {name} have the shapes {_listed(set(shapes))}. Give each the shape of "
            "the whole matrix, with its entries in their own rows and columns."
        )
    return replace(own, shape=(height, width), _open=not stated)


def gathered(data: Observations, is_kept: Mask) -> Observations:
    """Some of the entries, on every process. They should be few."""
    rows, cols, values = (
        data._processes.joined(part[is_kept]) for part in (data.rows, data.cols, data.values)
    )
    return replace(data, rows=rows, cols=cols, values=values, _source=None, _processes=ALONE)


def sent_by_cell(data: Observations) -> Observations:
    """Shared out anew, so that a cell's ids alone decide which process has it."""
    processes = data._processes
    if processes.size == 1:
        return data
    row_keys, col_keys = (
        np.array([zlib.crc32(ids.as_text(id).encode()) for id in labels or range(size)], np.uint32)
        for labels, size in zip((data.row_labels, data.col_labels), data.shape, strict=True)
    )
    owners = (row_keys[data.rows] + col_keys[data.cols]) % processes.size
    rows, cols, values = processes.exchanged(owners, data.rows, data.cols, data.values)
    return replace(data, rows=rows, cols=cols, values=values, _source=None)


def _length(given: Any) -> int:
    """It is 0 for a share that has no lines, and so nothing to tell its form by."""
    if is_frame(given):
        return int(getattr(given, "shape", (1,))[0])
    if isinstance(given, tuple) and len(given) == 3:
        return max(len(part) if hasattr(part, "__len__") else 1 for part in given)
    return int(given is not None)


def _required(data: Observations, name: str) -> Observations:
    if not data._processes.any(len(data.values)):
        raise InputError(f"{name} has no observed entries on any MPI rank. Give at least one.")
    return data


def _renumbered(
    codes: Indices, labels: ids.Labels, orders: list[Sorter], name: str, processes: ProcessGroup
) -> tuple[Indices, ids.Labels]:
    """The labels of all shares. Each process in turn adds those that are new."""
    have_text = {any(isinstance(label, str) for label in labels)} if labels else set()
    if len(set().union(*processes.each(have_text))) > 1:
        raise InputError(
            f"the ids of {name} are text on some MPI ranks, and not on others. Give them one type."
        )
    union: dict[Any, None] = {}
    for source in range(processes.size):
        own = [label for label in labels if label not in union] if source == processes.index else []
        union |= dict.fromkeys(processes.broadcast(own, source))
    # The lines of a long table have sorted labels, and the whole must too, however it was divided.
    in_order = next((sort for sort in orders if processes.all(sort(labels) == list(labels))), list)
    whole = tuple(in_order(tuple(union)))
    places = {label: place for place, label in enumerate(whole)}
    return np.array([places[label] for label in labels], np.int32)[codes], whole


def _sorted(labels: ids.Labels) -> list[Any]:
    try:
        return sorted(labels)
    except TypeError:
        return sorted(labels, key=str)


def _sorted_as_text(labels: ids.Labels) -> list[Any]:
    """Whole numbers go by their value, and labels from several columns go part by part."""
    if not all(isinstance(label, str) for label in labels):
        return _sorted(labels)
    order = sorted(labels)
    for part in reversed(range(min((label.count(ids.JOINT) + 1 for label in labels), default=0))):
        texts = {label: label.split(ids.JOINT)[part] for label in labels}
        order.sort(key=texts.__getitem__)
        if all(map(_INTEGER.fullmatch, texts.values())):
            order.sort(key=lambda label: int(texts[label]))
    return order


def _listed(items: set[Any]) -> str:
    return " and ".join(sorted(map(str, items)))
