"""What the API and the dashboard share: the running server's parts, and who may do what."""
