"""Cells that a file gives more than once."""

from dataclasses import replace

import numpy as np

from bmglobal._validation.observations import Observations


def merged(found: Observations, rule: str) -> Observations:
    """Each cell once. "first" and "last" are in the order of the file."""
    keys = found.rows.astype(np.int64) * found.shape[1] + found.cols
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    counts = np.diff(starts, append=len(keys))
    if (repeated := found._processes.sum(int(np.sum(counts > 1)))) == 0:
        return found
    kept = order[starts + (counts - 1) * (rule == "last")]
    values = found.values[kept]
    if rule in ("mean", "sum"):
        values = np.add.reduceat(found.values[order], starts) / (counts if rule == "mean" else 1)
    source, note = found._source, f"repeated cells: {repeated:,}, merged by {rule}"
    return replace(
        found,
        rows=found.rows[kept],
        cols=found.cols[kept],
        values=values,
        description=f"{found.description}; {note}",
        _source=source and (lambda entry: source(int(kept[entry]))),
    )
