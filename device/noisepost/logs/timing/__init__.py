"""From the times as written to rows that have a start and a duration."""
