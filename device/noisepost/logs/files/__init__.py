"""From a file, an archive or a workbook to lines of text."""
