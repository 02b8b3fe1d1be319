"""Read the atoms of a PDB or mmCIF file."""

import re
from dataclasses import dataclass

import numpy as np

from bmglobal._errors import InputError
from bmglobal._io import extras
from bmglobal._types import Floats
from bmglobal._validation.distances import Atom

_SUFFIX = re.compile(r"\.(pdb\d*|ent|cif|mmcif)(\.gz|\.zip)?$", re.IGNORECASE)
_CIF = re.compile(rb"^_atom_site\.", re.MULTILINE)
_PDB_ATOM = re.compile(rb"^(?:ATOM  |HETATM)[ \w]{5} .{18}[-. \d]{24}", re.MULTILINE)
_OLD_STYLE = re.compile(rb"^ATOM  .{66}\d\w{3}[ \d]{3}\d$", re.MULTILINE)
_LOOKED_AT = 1 << 22  # bytes, of a file whose name does not tell


@dataclass(frozen=True)
class Structure:
    name: str
    atoms: tuple[Atom, ...]
    positions: Floats
    description: str


def recognises(name: str, content: bytes) -> bool:
    opening = content[:_LOOKED_AT]
    return bool(_SUFFIX.search(name) or _CIF.search(opening) or _PDB_ATOM.search(opening))


def read(name: str, content: bytes) -> Structure:
    """Read the first model's heavy atoms, at their first locations, in the file's order.

    Water is left out, and so are ions and ligands if there is a polymer, as in the paper.
    """
    extras.require("gemmi", "reading a PDB or mmCIF file")
    import gemmi

    is_cif = bool(_CIF.search(content))
    try:
        if is_cif:
            found = gemmi.make_structure_from_block(gemmi.cif.read_string(content.decode())[0])
        else:
            content = content.replace("\N{NO-BREAK SPACE}".encode(), b" ")
            _check_records(name, content)
            # Before 1997, the columns that now hold the element held a line number.
            width = 72 if _OLD_STYLE.search(content) else 78
            found = gemmi.read_pdb_string(content.decode(), max_line_length=width)
    except InputError:
        raise
    except (IndexError, RuntimeError, ValueError) as error:
        raise InputError(f"{name} is damaged: {error}. Fetch or save it again.") from None
    found.setup_entities()
    found.remove_hydrogens()
    found.remove_waters()
    found.remove_alternative_conformations()
    residues = [(chain, part) for chain in (found[0] if len(found) else []) for part in chain]
    polymer = [pair for pair in residues if pair[1].entity_type == gemmi.EntityType.Polymer]
    kept = [(chain, residue, atom) for chain, residue in polymer or residues for atom in residue]
    if len(kept) < 2:
        raise InputError(f"{name} has no two atoms but for hydrogens and water. Give a structure.")
    atoms = tuple(
        Atom(
            chain.name,
            part.name,
            part.seqid.num or 0,
            part.seqid.icode.strip(),
            atom.name,
            atom.element.name,
        )
        for chain, part, atom in kept
    )
    positions = np.array([atom.pos.tolist() for _, _, atom in kept])
    if not (np.abs(positions) < 1e9).all():
        lost = atoms[int(np.argmin((np.abs(positions) < 1e9).all(axis=1)))]
        raise InputError(f"{name}: atom {lost.label} has no position. Give it one, or remove it.")
    notes = ["mmCIF" if is_cif else "PDB", f"{len(atoms):,} heavy atoms"]
    notes += [f"the first of {len(found)} models"] * (len(found) > 1)
    if others := sum(len(part) for _, part in residues) - len(atoms):
        notes.append(f"without {others:,} in ions and ligands")
    return Structure(name, atoms, positions, ", ".join(notes))


def _check_records(name: str, content: bytes) -> None:
    """Refuse a faulty coordinate, which gemmi reads as 0, or a shifted record, which it skips."""
    for record in re.finditer(rb"^[^A-Z\n]{0,8}(ATOM|HETATM).*", content, re.MULTILINE):
        text = record[0]
        try:
            list(map(float, (text[30:38], text[38:46], text[46:54])))
            if not (text.isascii() and text.startswith(record[1])):
                raise ValueError
        except ValueError:
            line = content.count(b"\n", 0, record.start()) + 1
            raise InputError(
                f"{name}, line {line}: an atom's record is plain ASCII, with its coordinates in "
                "columns 31 to 54. Correct it."
            ) from None
