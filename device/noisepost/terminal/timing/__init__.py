"""From counts of samples and the system clock to the dates in reports."""
