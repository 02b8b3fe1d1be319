"""The parts of an Excel workbook (Office Open XML), which `write.workbook` edits in place."""
