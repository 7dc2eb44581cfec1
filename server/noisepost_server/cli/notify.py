"""`noisepost-server notify`."""

from pathlib import Path

import click

from noisepost.cli.output import json_option, print_json, print_table
from noisepost.errors import InputError
from noisepost_server.alerts.recipients import TEST, send
from noisepost_server.alerts.sending import post
from noisepost_server.cli.options import config_option, configured, db_option, explained
from noisepost_server.config import Config, Sites
from noisepost_server.store import definitions
from noisepost_server.store.database import as_it_is, parse_target

_WEBHOOK = "(the webhook)"


@click.command("notify")
@click.argument("names", metavar="[RECIPIENT]...", nargs=-1)
@config_option
@db_option
@json_option
def command(names: tuple[str, ...], config_path: Path | None, db: str | None, as_json: bool) -> None:
    """Send a test message to these recipients; or to all, and the webhook.

    It exits with 1 if any could not be reached. The server need not be running.
    """
    sites = _sites(configured(config_path, db=db))
    outcome = send(sites.recipients, names or list(sites.recipients), TEST)
    if not names and (webhook := sites.config.alerts.webhook):
        outcome[_WEBHOOK] = post(webhook, {"kind": "test", "message": TEST.body, "text": TEST.body})
    if not outcome:
        raise InputError("there are no recipients; name them under [alerts.recipients], and give --config")
    if as_json:
        print_json(
            {"items": [{"recipient": n, "sent": not why, "reason": why} for n, why in outcome.items()]}
        )
    else:
        rows = ((name, f"failed: {why}" if why else "sent") for name, why in outcome.items())
        print_table(rows, ("Recipient", "Test message"))
    if any(outcome.values()):
        raise SystemExit(1)


def _sites(config: Config) -> Sites:
    """With the recipients that were added in the dashboard, if there is a database yet."""
    url = parse_target(config.db)
    if url.drivername == "sqlite" and not Path(str(url.database)).exists():
        return Sites(config)
    with explained(), as_it_is(config.db) as database, database.read() as connection:
        return Sites(config, definitions.load(connection) if database.is_current else None)
