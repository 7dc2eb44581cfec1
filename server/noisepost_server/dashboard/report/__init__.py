"""The report for the council: as a page, as one file, and as the text of its mail."""
