"""Long-term figures: reports into days, and days into months and years."""
