"""Turn a whole text into a `Table`. A *record* is a line, or several that quotes join.

text_table.py  the entry point, which takes the steps below in turn
separators.py  the separator, and how a single record is cut into fields
body.py        what a typical record of data looks like
header.py      the titles and the header above the data
fields.py      all the records as columns, parsed by pyarrow
footer.py      the notes and totals below the data
"""
