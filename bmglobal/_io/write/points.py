"""Define ``bmglobal.write_points``."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bmglobal._core.model_file import PathLike, replacing
from bmglobal._errors import InputError
from bmglobal._io import extras
from bmglobal._io.write.cells import suffix_of, write_rows
from bmglobal._semidefinite.positions.axes import leading_axes
from bmglobal._semidefinite.result import EmbeddingResult
from bmglobal._types import Floats
from bmglobal._validation.distances import Atom

TABLES, STRUCTURES = (".csv", ".tsv", ".txt"), (".pdb", ".ent", ".cif")
_PDB_RANGE = -999.999, 9999.999  # what eight columns hold


def write_points(path: PathLike, result: EmbeddingResult) -> None:
    """Write the points of a result, with their labels, as a table or as a molecular structure.

    Parameters
    ----------
    path : str or path-like
        The file, whose ending chooses the format. With .csv, .tsv or .txt it is a table with a
        line for each point. With .pdb, .ent or .cif it is a structure, which holds only the three
        leading axes and needs the package gemmi.
    result : EmbeddingResult
        Its ``positions`` are written if it has them, and otherwise its ``coordinates``.

    Raises
    ------
    InputError
        If the ending is none of those, or the points do not fit in the fixed columns of a PDB file.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bmglobal as bg
    >>> bg.write_points("points.csv", bg.embed([3, 4, 5], lam=1e-3))
    >>> Path("points.csv").read_text().splitlines()[0]
    'label,x1,x2'
    """
    if not isinstance(result, EmbeddingResult):
        raise InputError(
            f"result is a {type(result).__name__}. Give what embed or conform returns."
        )
    suffix = suffix_of(path)
    points = result._points
    labels = result.labels or range(len(points))
    if suffix in TABLES:
        axes = [f"x{k + 1}" for k in range(points.shape[1])]
        if result.positions is not None and len(axes) <= len(result._axes):
            axes = list(result._axes[: len(axes)])
        rows = ([label, *row.tolist()] for label, row in zip(labels, points, strict=True))
        write_rows(path, itertools.chain([["label", *axes]], rows))
    elif suffix in STRUCTURES:
        atoms = [Atom(*atom) for atom in result._atoms] if result._atoms else _stand_ins(labels)
        text = _structure(atoms, leading_axes(points, 3), is_cif=suffix == ".cif")
        with replacing(path) as file:
            file.write(text.encode())
    else:
        raise InputError(f"cannot tell the format of {path}. End it in .csv, .tsv, .pdb or .cif.")


def _stand_ins(labels: Sequence[Any]) -> list[Atom]:
    """Make a residue for each point, with the label as its number or atom's name if that fits."""
    texts = [str(label) for label in labels]
    numbered = all(re.fullmatch(r"[0-9]{1,4}", text) for text in texts)
    return [
        Atom(
            "A",
            "UNK",
            int(text) if numbered else at + 1,
            "",
            text if not numbered and re.fullmatch(r"[!-~]{1,4}", text) else "C",
            "C",
        )
        for at, text in enumerate(texts)
    ]


def _structure(atoms: list[Atom], points: Floats, is_cif: bool) -> str:
    extras.require("gemmi", "writing a PDB or mmCIF file")
    import gemmi

    fits = _PDB_RANGE[0] <= points.min() and points.max() <= _PDB_RANGE[1]
    if not (is_cif or (fits and max(len(atom.chain) for atom in atoms) <= 2)):
        raise InputError(
            f"a PDB file cannot hold coordinates of {np.abs(points).max():g}, or chains with long "
            "names. Write .cif or .csv."
        )
    structure, model = gemmi.Structure(), gemmi.Model(1)
    placed = zip(atoms, points.tolist(), strict=True)
    for name, in_chain in itertools.groupby(placed, lambda pair: pair[0].chain):
        chain = gemmi.Chain(name)
        for (kind, number, insertion), members in itertools.groupby(in_chain, lambda p: p[0][1:4]):
            residue = gemmi.Residue()
            residue.name, residue.seqid = kind, gemmi.SeqId(number, insertion or " ")
            residue.het_flag = "A"
            for own, position in members:
                atom = gemmi.Atom()
                atom.name, atom.element, atom.b_iso = own.name, gemmi.Element(own.element), 0.0
                atom.pos = gemmi.Position(*position)
                residue.add_atom(atom)
            chain.add_residue(residue)
        model.add_chain(chain)
    structure.name = "bmglobal"
    structure.add_model(model)
    structure.setup_entities()
    return structure.make_mmcif_document().as_string() if is_cif else structure.make_pdb_string()
