"""From the broker into the database: check, commit, and only then acknowledge."""
