"""The reader of any table: it works out what the columns hold from their names and their cells."""
