"""Wires the parts together: the server, its web application and its maintenance."""
