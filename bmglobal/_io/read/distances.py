"""``bmglobal.read_distances``: distances from a file."""

from collections.abc import Sequence
from dataclasses import replace

from bmglobal._core.model_file import PathLike
from bmglobal._errors import InputError
from bmglobal._input import keywords
from bmglobal._input.distances import Distances, listed, selected
from bmglobal._io.read import source

LAYOUTS = ("pairs", "table")


def read_distances(
    path: PathLike,
    *,
    layout: str | None = None,
    columns: Sequence[str | int] | None = None,
    missing: float | None = None,
    random_state: keywords.Seed = 0,
) -> Distances:
    """Read distances for `embed` and `conform`, or simulate them from a molecule's structure.

    The file is a list of pairs, with a distance or with lower and upper bounds; a square or
    triangular table; a Matrix Market file; or a PDB or mmCIF structure, on which the paper's NMR
    experiment is simulated. docs/formats.md has the details.

    Parameters
    ----------
    path : str or path
    layout : {"pairs", "table"}, optional
        What a text file holds. By default, its shape decides.
    columns : three or four names or numbers, optional
        A list's two columns of ids, and its distance or two bounds: by name, or counted from 1.
    missing : float, optional
        A value that means "unknown", such as 0 or -1.
    random_state : int, Generator, RandomState or None
        Seeds the simulation.

    Returns
    -------
    distances
        With ``i`` and ``j`` (positions), ``d``, ``size``, ``labels``, a ``description`` of how the
        file was understood, and, from a structure, the true positions as ``truth``.
    """
    # These load pandas and scipy.io, which a program that reads no file should not wait for.
    from bmglobal._io.read import market, nmr, pairs, square, structure, text, workbook

    name, seed = source.name_of(path), keywords.seed(random_state)
    source.check_missing(missing)
    if layout is not None and keywords.choice(layout, "layout", LAYOUTS) == "table" and columns:
        raise InputError("--columns is for a list of pairs. Leave it out, or leave --layout out.")
    content = source.content(name)
    if workbook.recognises(content):
        content = workbook.as_text(name, content, None)[0]
    content, encoding = text.as_utf8(name, content)
    is_market, is_structure = market.recognises(content), structure.recognises(name, content)
    if (is_market or is_structure) and (layout or columns):
        raise InputError(f"{name} says how it is laid out. Leave --layout and --columns out.")
    if is_structure:
        found = nmr.simulate(structure.read(name, content), seed)
    elif is_market:
        found = market.read_distances(name, content)
    else:
        table = None
        if layout != "pairs" and columns is None:
            table = square.read(name, content, encoding, missing, insist=layout == "table")
        found = table or pairs.read(text.Table.of(name, content, encoding), columns, missing)
    if missing is not None and (marked := found.d == missing).any():
        description = f"{found.description}; values marked missing: {marked.sum():,}"
        found = replace(selected(found, ~marked), description=description)
    return listed(found, name)
