"""The HTTP API and the feeds."""
