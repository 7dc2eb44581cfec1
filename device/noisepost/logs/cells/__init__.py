"""From lines to numbers and times, a column at a time."""
