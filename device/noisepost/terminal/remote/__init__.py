"""Commands from the server. Only `settings` is loaded by a terminal that has no `[remote]`."""
