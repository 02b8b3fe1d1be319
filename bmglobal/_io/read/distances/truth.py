"""Match the atoms of a known structure to the points."""

from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import groupby
from typing import Self

import numpy as np

from bmglobal._errors import InputError
from bmglobal._types import Floats
from bmglobal._validation.distances import Atom, Distances

_LEAST_FRACTION = 0.5  # At least this fraction of the heavy atoms must be found by name.

Residue = tuple[str, dict[str, int]]  # its kind, and the number of each atom by its name


@dataclass(frozen=True)
class Truth:
    """``positions`` has a row for each of the ``points``."""

    points: np.ndarray
    positions: Floats

    @classmethod
    def of(cls, data: Distances, structure: Distances, name: str) -> Self:
        """Match atoms by name. Points that have no names are matched by their order."""
        if structure.truth is None or structure._atoms is None:
            raise InputError(f"--truth must be a structure, in PDB or mmCIF, and {name} is not.")
        if data._atoms is None or data is structure:
            if data.size != structure.size:
                raise InputError(
                    f"the points have no atoms' names, so --truth must have {data.size:,} heavy "
                    f"atoms in their order, and {name} has {structure.size:,}. Give another."
                )
            return cls(np.arange(data.size), structure.truth)
        atoms = [Atom(*fields) for fields in data._atoms]
        matches = _by_name(atoms, [Atom(*fields) for fields in structure._atoms])
        heavy = sum(atom.element != "H" for atom in atoms)
        if len(matches) < max(1, _LEAST_FRACTION * heavy):
            raise InputError(
                f"{name} has only {len(matches):,} of the {heavy:,} heavy atoms, by name and "
                "residue. Give --truth the same molecule."
            )
        return cls(np.array(list(matches)), structure.truth[list(matches.values())])


def _by_name(atoms: list[Atom], known: list[Atom]) -> dict[int, int]:
    """Match the residues by their sequence, since two files seldom number them alike."""
    ours, theirs = _residues(atoms), _residues(known)
    sequence, known_sequence = ([kind for kind, _ in residues] for residues in (ours, theirs))
    matches: dict[int, int] = {}
    for a, b, size in SequenceMatcher(None, sequence, known_sequence, False).get_matching_blocks():
        for (_, ours_by_name), (_, by_name) in zip(ours[a : a + size], theirs[b:], strict=False):
            matches |= {at: by_name[name] for name, at in ours_by_name.items() if name in by_name}
    return matches


def _residues(atoms: list[Atom]) -> list[Residue]:
    runs = groupby(enumerate(atoms), lambda pair: pair[1][:4])
    return [(key[1], {atom.name: at for at, atom in members}) for key, members in runs]
