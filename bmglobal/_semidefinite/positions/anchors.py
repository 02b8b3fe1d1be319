"""Check the anchors: points whose positions are known, and which fix the frame of the others."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bmglobal._errors import InputError, warn
from bmglobal._resources.limits import LARGEST_DISTANCE
from bmglobal._types import Floats, Indices
from bmglobal._validation import arrays, ids
from bmglobal._validation.distances import Distances

_CURE = "Give a dict from each point's id to its coordinates, as in {'gate': (0, 0), ...}."
_MOST_PARTNERS = 12  # Each anchor is tied to this many others, which is enough to hold it rigidly.
_FLAT = 1e-6  # Anchors thinner than this fraction of their length are collinear or coplanar.


@dataclass(frozen=True)
class Anchors:
    points: Indices
    positions: Floats

    @classmethod
    def of(cls, given: Any, pairs: Distances, dim: int | None) -> Self:
        """Read the anchors from a dict, or from a DataFrame with the ids as its index."""
        if hasattr(given, "iterrows"):
            given = {label: row.to_numpy() for label, row in given.iterrows()}
        if not (isinstance(given, Mapping) and given):
            raise InputError(f"anchors is {given!r:.80}. {_CURE}")
        positions = arrays.numbers([np.ravel(place) for place in given.values()], "anchors", _CURE)
        if not (is_usable := (np.abs(positions) <= LARGEST_DISTANCE).all(axis=1)).all():
            label = list(given)[is_usable.argmin()]
            raise InputError(f"anchors has no finite position for {label!r}. Give it one.")
        if positions.shape[1] == 0 or dim not in (None, positions.shape[1]):
            raise InputError(
                f"anchors has {positions.shape[1]} coordinates for each point, and dim is {dim}. "
                "Make them agree."
            )
        points = _points(list(given), pairs)
        spreads = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
        if len(points) <= positions.shape[1] or spreads[-1] <= _FLAT * spreads[0]:
            warn(
                "The anchors do not fix the frame, so the other points may be mirrored or turned "
                f"about them. Give {positions.shape[1] + 1} that span all of the dimensions."
            )
        return cls(points, positions)

    def pairs(self) -> tuple[Indices, Indices, Floats]:
        """Pair each anchor with a few that lie far apart, and return the pairs and distances."""
        gaps, partners = np.full(len(self.points), np.inf), dict[int, Floats]()
        for _ in range(min(_MOST_PARTNERS, len(self.points))):
            partner = int(gaps.argmax())
            partners[partner] = np.linalg.norm(self.positions - self.positions[partner], axis=1)
            gaps = np.minimum(gaps, partners[partner])
        d = np.concatenate(list(partners.values()))
        i = np.repeat(self.points[list(partners)], len(gaps))
        j = np.tile(self.points, len(partners))
        return i[d > 0], j[d > 0], d[d > 0]


def _points(labels: list[Any], pairs: Distances) -> Indices:
    if pairs.labels is None:
        points = ids.positions(labels, pairs.size, "anchors")
    else:
        points = ids.Lookup(pairs.labels)(ids.as_labels(labels), "anchors")
    if (points == ids.UNKNOWN).any():
        raise InputError(
            f"anchors has {labels[points.argmin()]!r}, which is none of the points, such as "
            f"{pairs._point(0)}. Correct its id, or leave it out."
        )
    if len(set(points.tolist())) < len(points):
        raise InputError("anchors has two ids for one point. Keep one of them.")
    return points
