"""Plain values. They import nothing else of the server."""
