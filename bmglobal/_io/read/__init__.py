"""Read users' files. Each reader loads pandas and the like only when it is called.

entries.py   `read_entries`, which picks the reader for a file, a folder or a frame
parts.py     the same entries under MPI, where each process reads its own part
cells.py     the cells that ``bmglobal predict`` is asked for
features.py  a file of side features
tables.py    any file as a `Table`, whose columns `_validation/tables` then gives their roles

distances/   `read_distances`, and the formats of distances and of molecules
matrices/    formats that hold a matrix and no table, such as .mat and .npy
chunked/     long tables that are too large to read whole
text/        where the data lies in a text table, and how its lines are cut into fields
files/       a file's bytes, its encoding, and the formats that a library opens

Each folder imports only from those that are listed below it, and the first three from tables.py.
"""
