"""Turn a table into the entries of a matrix. Files and data frames both take this path.

1. A file (``_io/read``) or a frame (``frames.py``) becomes a ``Table`` of typed ``Column`` objects.
2. Each column gets a ``Profile``: what its cells and its name say about it. ``keys.py`` finds the
   columns that together identify a record.
3. ``roles.py`` weighs the long reading against the wide one. It returns one of them, or stops with
   the flags for each. Where the cells prove nothing, ``column_order.py`` decides.
4. ``entries.py`` takes the entries out, and ``suspect_cells.py`` warns of what looks wrong.

A *record* is one row of a table, since "row" is kept for the matrix. A *place* is the position of a
column, counted from 0. An *axis* is the columns that hold the ids of the matrix's rows, or those of
its columns. This folder returns plain values, which ``observations.py`` and ``features.py`` wrap.
"""
