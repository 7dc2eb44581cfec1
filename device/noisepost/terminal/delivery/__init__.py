"""Reports from the meter to the broker and the server: the outbox and the uplink."""
