"""Read a long table a block at a time, with the roles of its columns chosen from an excerpt.

text.py      the entry points for text: one large file, a folder, or this process's part under MPI
blocks.py    text files as blocks of whole lines, and the blocks that make the excerpt
parser.py    a block of regular lines as ids and numbers, and the blocks joined into columns
tolerant.py  a block that also has comments, blank lines or a header, or is in another encoding
parquet.py   this process's part of some Parquet files
"""
