"""Streams that went on side by side under one name. Where their reports overlap, no figure counts them."""

import sqlalchemy as sa

from noisepost_server.store.schema import streams


def streams_of(connection: sa.Connection, terminal: str) -> frozenset[str]:
    """The streams of a terminal that ingest has found to be duplicates; nearly always none."""
    query = sa.select(streams.c.stream).where(streams.c.terminal == terminal, streams.c.duplicate)
    return frozenset(connection.scalars(query))
