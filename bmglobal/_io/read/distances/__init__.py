"""Read the inputs of `embed` and `conform`.

api.py            `read_distances`, which recognises the format and calls its reader
pairs.py          a list of pairs, whose columns get their roles in pair_columns.py
square.py         a square or triangular table, whose lines grid.py parses
phylip.py         PHYLIP's and Mash's matrices
structure.py      a molecule in PDB or mmCIF, from which nmr.py simulates distances
other_formats.py  the formats that are refused by name
anchors.py        the points whose positions are known
truth.py          a known structure, matched to the points
"""
