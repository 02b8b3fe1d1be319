"""Edit the parts of an Excel workbook (Office Open XML) in place, for `write.workbook`."""
