"""The demo: a broker, the server and terminals in one command."""
