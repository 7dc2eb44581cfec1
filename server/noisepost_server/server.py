"""The server, for a program that runs one inside itself."""

from noisepost_server.app.server import Server

__all__ = ["Server"]
