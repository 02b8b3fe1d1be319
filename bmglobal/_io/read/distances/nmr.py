"""Simulate the paper's NMR experiment: a few short distances of a structure, with noise."""

import math
from collections import Counter

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import KDTree

from bmglobal._errors import InputError
from bmglobal._io.read.distances.structure import Structure
from bmglobal._types import Floats
from bmglobal._validation.distances import Distances

# These four are the paper's values.
_REACH = 6.0  # Å, under which a distance can be measured
_MEASURED_FRACTION = 0.25  # of the distances within reach
_NOISE = 0.1  # the mean relative distance of each bound from the truth
_LEAST_BOUND = 1.0  # Å

_DENSEST = 500  # atoms within reach of one, on average. Proteins have about 40

Pairs = NDArray[np.intp]


def simulate(structure: Structure, seed: int | None) -> Distances:
    """Return the distances, on a connected graph, with the structure as their ``truth``."""
    rng, points = np.random.default_rng(seed), structure.positions
    tree, n = KDTree(points), len(points)
    if tree.query_ball_point(points[:: n // 200 + 1], _REACH, return_length=True).mean() > _DENSEST:
        raise InputError(
            f"{structure.name}: the atoms lie closer than matter can. Give positions in ångströms."
        )
    near = tree.query_pairs(_REACH, output_type="ndarray")
    near = near[np.lexsort(near.T[::-1])]
    draws = rng.random(len(near))
    drawn = near[draws < _MEASURED_FRACTION]
    # The lightest spanning forest needs the fewest pairs that were not drawn.
    forest = np.transpose(minimum_spanning_tree(_graph(near, 1 + draws, n)).nonzero())
    pairs = _joined(np.unique(np.vstack([drawn, np.sort(forest)]), axis=0), points)

    exact = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    below, above = np.abs(rng.normal(0, _NOISE * math.sqrt(math.pi / 2), (2, len(pairs))))
    lower, upper = np.maximum(_LEAST_BOUND, (1 - below) * exact), (1 + above) * exact
    d, bounds = (lower + upper) / 2, (np.minimum(lower, upper), np.maximum(lower, upper))
    description = (
        f"{structure.description}; simulated NMR distances: {_MEASURED_FRACTION:.0%} of the pairs "
        f"under {_REACH:g} A, with {_NOISE:.0%} noise"
    ) + f", and {len(pairs) - len(drawn):,} more to connect them" * (len(pairs) > len(drawn))
    i, j = np.ascontiguousarray(pairs.T, np.int32)
    labels = _labels(structure)
    return Distances(i, j, d, n, labels, points, description, *bounds, _atoms=structure.atoms)


def _graph(pairs: Pairs, values: Floats, size: int) -> scipy.sparse.csr_matrix:
    return scipy.sparse.csr_matrix((values, (pairs[:, 0], pairs[:, 1])), (size, size))


def _joined(pairs: Pairs, points: Floats) -> Pairs:
    """Add the shortest pairs that join the parts of the structure which lie out of reach."""
    while True:
        graph = _graph(pairs, np.ones(len(pairs)), len(points))
        count, pieces = connected_components(graph, directed=False)
        if count == 1:
            return pairs
        # Two pieces differ in some bit of their numbers, so each atom meets every other piece.
        gaps, nearest = np.full(len(points), np.inf), np.zeros(len(points), np.intp)
        for bit in range(int(count - 1).bit_length()):
            halves = [np.flatnonzero(pieces >> bit & 1 == side) for side in (0, 1)]
            for own, other in halves, halves[::-1]:
                lengths, found = map(np.asarray, KDTree(points[other]).query(points[own]))
                closer = lengths < gaps[own]
                gaps[own[closer]], nearest[own[closer]] = lengths[closer], other[found[closer]]
        order = np.argsort(gaps, kind="stable")
        ends = order[np.unique(pieces[order], return_index=True)[1]]
        bridges = np.sort(np.column_stack([ends, nearest[ends]]))
        pairs = np.unique(np.vstack([pairs, bridges]), axis=0)


def _labels(structure: Structure) -> tuple[str, ...]:
    """Return each atom's label, with a count after one that repeats."""
    seen: Counter[str] = Counter()
    labels = []
    for atom in structure.atoms:
        seen[atom.label] += 1
        labels.append(atom.label + f"#{seen[atom.label]}" * (seen[atom.label] > 1))
    return tuple(labels)
