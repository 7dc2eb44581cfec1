"""`noisepost-server report`."""

import os
import time
from pathlib import Path

import click

from noisepost.cli.output import json_option, print_json
from noisepost.errors import InputError
from noisepost_server.alerts.recipients import send
from noisepost_server.app.report_mail import message_of, sites_for
from noisepost_server.cli.options import FILE, config_option, configured, db_option, explained
from noisepost_server.config import Sites
from noisepost_server.dashboard.report import choice, content, document, summary
from noisepost_server.store import definitions
from noisepost_server.store.database import Database


@click.command("report")
@click.argument("file", type=FILE, required=False)
@click.option("--month", metavar="YYYY-MM", default="", help="[default: the last finished month with data]")
@click.option("--from", "first", metavar="DATE", default="", help="The first date, in place of a month.")
@click.option("--to", "last", metavar="DATE", default="", help="The last date, which is included.")
@click.option("--site", "site_ids", metavar="ID", multiple=True, help="May be repeated.  [default: all]")
@click.option("--anonymous", is_flag=True, help="Leave out who made each exclusion, and why.")
@click.option("--send", "names", metavar="RECIPIENT", multiple=True, help="Mail it now. May be repeated.")
@click.option("--overwrite", is_flag=True, help="Replace FILE, once the new report is whole.")
@config_option
@db_option
@json_option
def command(
    file: Path | None,
    month: str,
    first: str,
    last: str,
    site_ids: tuple[str, ...],
    anonymous: bool,
    names: tuple[str, ...],
    overwrite: bool,
    config_path: Path | None,
    db: str | None,
    as_json: bool,
) -> None:
    """Write the report for the council as one HTML file, and print its summary.

    Without FILE it is named after its dates. Give the server's --config, which holds sites and limits.
    """
    config, period, now_s = (
        configured(config_path, db=db),
        choice.typed_period(month, first, last),
        time.time(),
    )
    if file and file.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the report is HTML, so name it {file.stem}.html; a browser prints that as PDF")
    with explained(), Database(config.db, create=False) as database:
        with database.read() as connection:
            sites = Sites(config, definitions.load(connection))
        for name in set(names) - set(sites.recipients):
            raise InputError(
                f"there is no recipient {name!r}; there are: {', '.join(sites.recipients) or 'none'}"
            )
        chosen = sites_for(database, sites, site_ids)
        period = period or choice.latest_month(database, chosen, now_s, finished=True)
        if not (chosen := chosen if site_ids else content.in_service(database, chosen, period)):
            raise InputError(f"no site was in service in {period}; check the dates, --config and --db")
        report = content.gather(database, chosen, period, now_s, config.report.issuer, anonymous=anonymous)
    if report.period is None:
        raise InputError(f"no date of {period} is over yet; a date is over when its night ends")
    if file or not names:
        file = file or Path(report.file_name)
        _write(file, document.as_file(report), overwrite)
    outcome = send(sites.recipients, names, message_of(report)) if names else {}
    if as_json:
        dates = {"first": report.period.first, "last": report.period.last, "provisional": report.provisional}
        told = [{"heading": own.heading, "text": own.text} for own in summary.summary(report)]
        sent = [{"recipient": name, "sent": not why, "reason": why} for name, why in outcome.items()]
        ids = [site.id for site in report.sites]
        print_json({"file": file and str(file)} | dates | {"sites": ids, "summary": told, "sent": sent})
    else:
        done = [f"Saved in {file}"] * bool(file)
        done += [f"Not sent to {name}: {why}" if why else f"Sent to {name}" for name, why in outcome.items()]
        click.echo("\n\n".join([report.title, summary.as_text(report), "\n".join(done)]))
    if any(outcome.values()):
        raise SystemExit(1)


def _write(file: Path, html: bytes, overwrite: bool) -> None:
    if file.exists() and not overwrite:
        raise InputError(f"{file} exists; give another name, or --overwrite")
    draft = file.with_name(f".report-{os.getpid()}.html")
    try:
        try:
            draft.write_bytes(html)
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}; choose another place") from None
