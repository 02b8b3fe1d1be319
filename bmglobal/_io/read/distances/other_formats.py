"""Refuse the formats of distances that would otherwise be misread, or blamed wrongly."""

import re

from bmglobal._errors import InputError

_LOOKED_AT = 1 << 20  # bytes
_RESTRAINTS = (
    "Its restraints may name groups of atoms, and leave out the bonds. Write each restraint and "
    "each bond as a line of two atoms' ids, a lower bound and an upper bound."
)
_TSPLIB = "Write its weights as a square table, or its coordinates' pdist."
_CYANA_ATOM = rb"-?\d+ +[A-Za-z][\w+-]{0,4} +[A-Z][\w'\"*#]{0,4} +"
_FORMATS = {
    "a CYANA or DYANA file of NMR restraints": (
        rb"^ *" + _CYANA_ATOM + _CYANA_ATOM + rb"\d+\.\d",
        _RESTRAINTS,
    ),
    "an XPLOR or CNS table of NMR restraints": (
        rb"(?i)^ *assi(gn?)?\s*(\{.*\}\s*)?\(",
        _RESTRAINTS,
    ),
    "an NMR-STAR file of restraints": (rb"^ *_Gen_dist_constraint(_list)?\.", _RESTRAINTS),
    "a NEF file of NMR restraints": (rb"^ *_nef_\w+\.", _RESTRAINTS),
    "an AMBER file of NMR restraints": (rb"^ *&rst\b", _RESTRAINTS),
    "a GROMACS file of NMR restraints": (rb"^ *\[\s*distance_restraints\s*\]", _RESTRAINTS),
    "a TSPLIB file": (rb"^ *(EDGE_WEIGHT_(TYPE\s*:|SECTION)|NODE_COORD_SECTION)", _TSPLIB),
}


def refuse(name: str, content: bytes) -> None:
    opening = content[:_LOOKED_AT].replace(b"\t", b" ")
    for kind, (pattern, cure) in _FORMATS.items():
        if re.search(pattern, opening, re.MULTILINE):
            raise InputError(f"{name} is {kind}, which bmglobal does not read. {cure}")
