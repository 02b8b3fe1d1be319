"""Digests by which a checkpoint knows its data, however the entries are ordered or shared out."""

import hashlib
from typing import Any

import numpy as np

from bmglobal._completion.prepare.arguments import CompletionRequest
from bmglobal._validation import ids

_PROBES = np.array([-1.7, 0.3, 2.9])  # the model's values at which two losses are compared
_CHUNK = 1 << 16  # entries
# These are the constants of the SplitMix64 generator's mixing function.
_MIXING = (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)


def of_data(request: CompletionRequest) -> str:
    """It covers the entries, their weights, the labels, and any features and covariates."""
    data, weights = request.data, request.weights
    parts: list[np.ndarray] = [data.rows, data.cols, data.values]
    if weights is not None:
        parts.append(weights)
    hashes = data._processes.allgather(_sum_of_hashes(parts))
    total = sum(hashes) % 2**64
    labels = [list(map(ids.as_text, some or ())) for some in (data.row_labels, data.col_labels)]
    arrays: list[Any] = [np.frombuffer(ascii((total, data.shape, labels)).encode(), np.uint8)]
    for G in (axis.features.matrix for axis in request.axes if axis.features):
        arrays += [G.data, G.indices.astype(np.int64), G.indptr.astype(np.int64)]
    if request.covariates:
        arrays += [request.covariates.keys, request.covariates.values]
    return of_arrays(*arrays)


def of_request(request: CompletionRequest) -> str:
    """The model that was asked for, apart from λ. A user's own loss is known by a few values."""
    m = np.repeat(request.data._processes.extremes(request.data.values), len(_PROBES))
    losses = [f"{value:.6g}" for value in request.loss.value(np.tile(_PROBES, 2), m)]
    return repr((request.loss.name, losses, request.specification, sorted(request.open_choices)))


def of_arrays(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).reshape(-1).data)
    return digest.hexdigest()


def _sum_of_hashes(parts: list[np.ndarray]) -> int:
    """A hash of each entry's parts, added up, so that their order does not matter."""
    total = 0
    for first in range(0, len(parts[0]), _CHUNK):
        hashes: Any = np.uint64(1)
        for part in parts:
            hashes = hashes + (part[first : first + _CHUNK].astype(np.float64)).view(np.uint64)
            for shift, factor in _MIXING:
                hashes = (hashes ^ (hashes >> np.uint64(shift))) * np.uint64(factor)
        total += int(hashes.sum())
    return total
