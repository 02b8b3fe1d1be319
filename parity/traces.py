"""Traces, how two of them are compared, and their recordings.

A trace has a dictionary of quantities for each iteration. Matrices are stored as factors, and
compared as products. In completion, X is stored as "W" and "H". For distances, a name that ends in
" X" holds the factor W of X = W Wᵀ.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bmglobal._core.model_file import replacing

Trace = list[dict[str, Any]]

RECORDED = Path(__file__).parent / "recorded"
# These tolerances are relative. Every other quantity must be equal.
TOLERANCES = {
    "objective": 1e-10,
    "eigenvalues": 1e-10,
    "X": 1e-8,
    "residual": 1e-8,
    "warm objective": 1e-11,
    "warm X": 1e-9,
    "outer objective": 1e-7,
    "last X": 1e-4,
}


class MismatchError(AssertionError):
    """The mirror and the release differ by more than is allowed."""


def of_eigenpairs(vectors: Any, values: Any) -> Trace:
    """A trace whose X is V diag(values) Vᵀ, which does not depend on the signs of the vectors."""
    return [{"eigenvalues": values, "W": vectors * values, "H": vectors}]


def deviations(mirror: Trace, release: Trace) -> Iterator[tuple[int, str, float]]:
    """The iteration, name and relative deviation of each quantity that the release's trace has."""
    for iteration, (ours, theirs) in enumerate(zip(mirror, release, strict=False)):
        for name in theirs:
            if name == "W":
                X, Y = (side["W"] @ side["H"].T for side in (ours, theirs))
                yield iteration, "X", _relative(X, Y)
            elif name in ours and name.endswith(" X"):
                X, Y = (side[name] @ side[name].T for side in (ours, theirs))
                yield iteration, name, _relative(X, Y)
            elif name != "H":
                yield iteration, name, _relative(ours.get(name, []), theirs[name])


def _relative(ours: Any, theirs: Any) -> float:
    if np.shape(ours) != np.shape(theirs):
        return np.inf
    return float(np.linalg.norm(np.subtract(ours, theirs)) / (np.linalg.norm(theirs) or 1.0))


def compare(mirror: Trace, release: Trace, changes: dict[str, float] | None = None) -> None:
    """Raise at the first quantity that differs. Iteration 0 is the start.

    ``changes`` replaces some tolerances. A key such as "rank kept at 4" applies to one iteration.
    """
    allowed = TOLERANCES | (changes or {})
    for iteration, name, deviation in deviations(mirror, release):
        limit = allowed.get(f"{name} at {iteration}", allowed.get(name, 0))
        if not deviation <= limit:
            ours, theirs = (trace[iteration].get(name, []) for trace in (mirror, release))
            values = f": mirror {ours}, release {theirs}" if np.ndim(theirs) == 0 else ""
            raise MismatchError(
                f"iteration {iteration}: {name} differs by {deviation:.1e}, "
                f"where {limit:g} is allowed{values}"
            )
    if len(mirror) != len(release):
        raise MismatchError(
            f"iteration {min(len(mirror), len(release))}: only one side goes on. The mirror "
            f"stops after {len(mirror) - 1}, and the release after {len(release) - 1}"
        )


def save(name: str, trace: Trace, stamp: dict[str, Any]) -> None:
    """Record a trace, with a stamp that says where it came from."""
    arrays = {
        f"{iteration}/{quantity}": value
        for iteration, quantities in enumerate(trace)
        for quantity, value in quantities.items()
    }
    with replacing(RECORDED / f"{name}.npz") as file:
        np.savez_compressed(file, stamp=json.dumps(stamp), **arrays)


def load(name: str) -> tuple[Trace, dict[str, Any]]:
    """A recorded trace and its stamp."""
    iterations: dict[int, dict[str, Any]] = {}
    with np.load(RECORDED / f"{name}.npz") as file:
        stamp = json.loads(str(file["stamp"]))
        for key in file.files:
            if key != "stamp":
                iteration, quantity = key.split("/")
                iterations.setdefault(int(iteration), {})[quantity] = file[key]
    return [iterations[iteration] for iteration in range(len(iterations))], stamp
