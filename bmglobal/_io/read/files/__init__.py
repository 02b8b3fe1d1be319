"""Open what is on the disk. All the other readers build on this folder.

source.py       a file's bytes, unpacked, and the formats that are refused by name
encoding.py     text in any encoding as UTF-8
folders.py      the files of a folder that together hold one table
typed_files.py  Parquet, Feather, Stata and JSON as a `Table`
workbook.py     a sheet of an Excel workbook as text
"""
