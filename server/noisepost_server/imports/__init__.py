"""Logs and recordings from other meters, stored as reports: read, previewed, stored, and perhaps undone."""
