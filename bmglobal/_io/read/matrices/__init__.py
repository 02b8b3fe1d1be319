"""Read entries from the formats that have no columns whose roles must be guessed.

formats.py      the entry point, which recognises the format and calls its reader
market.py       Matrix Market
matlab.py       .mat
numpy_files.py  .npy and .npz
netflix.py      the Netflix Prize's blocks
variables.py    the choice of a matrix in a file that holds several
"""
