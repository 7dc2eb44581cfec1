"""A released step never changes. A change to `schema.py` is a new step."""
