"""Changes to sites and terminals that the API and the dashboard both make."""

import time

import sqlalchemy as sa

from noisepost_server.config import editing
from noisepost_server.config.places import check_name
from noisepost_server.model.site import Site
from noisepost_server.store import definitions
from noisepost_server.store.schema import measures, terminals
from noisepost_server.web.parts import Parts


def every_site(parts: Parts) -> list[Site]:
    """The defined sites, and the terminals that are sites of their own, by id."""
    return parts.sites.every(every_terminal(parts))


def every_terminal(parts: Parts) -> list[str]:
    """The names of all that were ever heard or listed."""
    with parts.database.read() as connection:
        return list(connection.scalars(sa.select(terminals.c.terminal).order_by("terminal")))


def change(parts: Parts, author: str, edit: definitions.Edit) -> None:
    """Make a change to the definitions, and put it in force."""
    definitions.change(parts.database, parts.sites, author, edit)


def deploy(parts: Parts, site: Site, terminal: str, from_ms: int | None, author: str) -> None:
    """Move a terminal to a site, or swap the site's terminal for it. By default, as of now."""
    check_name(terminal, "terminal")
    start_ms = round(time.time()) * 1000 if from_ms is None else from_ms
    earlier = sa.select(measures.c.seq).where(measures.c.terminal == terminal, measures.c.start_ms < start_ms)
    with parts.database.read() as connection:
        has_past = connection.execute(earlier.limit(1)).first() is not None
    change(parts, author, lambda sites: editing.deploy(sites, site.id, terminal, start_ms, has_past=has_past))


def set_retired(parts: Parts, terminal: str, retired: bool, author: str) -> None:
    """Retire a terminal as of now, or put it back in service."""
    now_ms = round(time.time()) * 1000
    change(
        parts,
        author,
        lambda sites: (
            editing.retire(sites, terminal, now_ms) if retired else editing.reinstate(sites, terminal)
        ),
    )
