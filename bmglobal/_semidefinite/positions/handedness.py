"""Tell a protein's natural mirror image by its atoms' names, since distances cannot.

Natural amino acids have the L form, in which det[N - CA, C - CA, CB - CA] is positive, and the same
with HA in the place of CB is negative. The backbone's torsion φ is mostly negative, and the helices
that the CA atoms trace are right-handed. Each of these is a volume with a known sign.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from bmglobal._types import Floats
from bmglobal._validation.distances import Atom

ResiduePositions = dict[str, Floats]  # the position of each atom, by its name

# These are in units of the distance from N to CA, and of that between successive CA atoms.
_LONGEST_PEPTIDE_BOND, _LONGEST_HELICAL_TURN = 1.5, 1.6


def in_natural_hand(points: Floats, atoms: Sequence[Sequence[Any]] | None) -> Floats:
    """Return the points, or their mirror image if most of the signs are wrong."""
    if atoms is None or points.shape[1] != 3:
        return points
    named: dict[tuple[Any, ...], ResiduePositions] = {}
    for atom, position in zip((Atom(*fields) for fields in atoms), points, strict=True):
        named.setdefault((atom.chain, atom.number, atom.insertion), {})[atom.name] = position
    residues = list(named.values())
    volumes = list(_backbone_volumes(residues)) or list(_helix_volumes(residues))
    return points * [1, 1, -1] if np.sign(volumes).sum() < 0 else points


def _backbone_volumes(residues: list[ResiduePositions]) -> Iterator[float]:
    for before, residue in pairwise([{}, *residues]):
        if not {"N", "CA", "C"} <= residue.keys():
            continue
        N, CA, C = residue["N"], residue["CA"], residue["C"]
        for name, sign in ("CB", 1), ("HA", -1):
            if name in residue:
                yield sign * float(np.linalg.det([N - CA, C - CA, residue[name] - CA]))
        bond = np.linalg.norm(before["C"] - N) if "C" in before else np.inf
        if bond < _LONGEST_PEPTIDE_BOND * np.linalg.norm(CA - N):
            yield -float(np.linalg.det(np.diff([before["C"], N, CA, C], axis=0)))


def _helix_volumes(residues: list[ResiduePositions]) -> Iterator[float]:
    trace = np.array([residue["CA"] for residue in residues if "CA" in residue])
    for first in range(len(trace) - 3):
        steps = np.diff(trace[first : first + 4], axis=0)
        if np.linalg.norm(steps.sum(axis=0)) < _LONGEST_HELICAL_TURN * np.linalg.norm(steps[1]):
            yield float(np.linalg.det(steps))
