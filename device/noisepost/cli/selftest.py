"""`noisepost selftest`: the standards' electrical tests, on this device."""

import logging
import sys
from typing import Any

import click

from noisepost.cli.output import json_option, print_json, print_table
from noisepost.meter.weighting import FULL_RATE_HZ
from noisepost.selftest import SCOPE, run_checks
from noisepost.selftest.check import HEADER, Check
from noisepost.selftest.load import Load, measure_load
from noisepost.selftest.page import SUMMARY_HEADER, markdown, summary_rows

log = logging.getLogger(__name__)


@click.command("selftest")
@click.option(
    "--rate",
    "rate_hz",
    type=click.IntRange(FULL_RATE_HZ, 384_000),
    default=48_000,
    show_default=True,
    metavar="HZ",
    help="The sample rate to test at.",
)
@click.option("--all", "show_all", is_flag=True, help="List every check, not only those that fail.")
@click.option("--markdown", "as_markdown", is_flag=True, help="Print the full report as Markdown.")
@json_option
def command(rate_hz: int, show_all: bool, as_markdown: bool, as_json: bool) -> None:
    """Test the digital path against IEC 61672-1 and IEC 61260-1.

    Also measures the kernel's load on this device. Needs no microphone, and exits 1 if a check fails.
    """
    if as_markdown and as_json:
        raise click.UsageError("choose one of --markdown and --json")
    log.info("Running the test signals through the kernel at %d Hz ...", rate_hz)
    checks = run_checks(rate_hz)
    passed = all(check.passed for check in checks)
    if as_markdown:
        click.echo(markdown(checks, rate_hz), nl=False)
    elif as_json:
        result = {"passed": passed, "rate_hz": rate_hz, "scope": SCOPE, "load": measure_load(rate_hz)}
        print_json(result | {"checks": [_as_json(check) for check in checks]})
    else:
        _print_tables(checks, show_all, measure_load(rate_hz))
    if not passed:
        sys.exit(1)


def _as_json(check: Check) -> dict[str, Any]:
    """A bound that does not exist becomes null."""
    low, high = (check.expected + limit for limit in check.limits)
    figures = {"expected": check.expected, "got": check.got, "low": low, "high": high, "share": check.share}
    words = {"topic": check.topic, "clause": check.clause, "name": check.name, "unit": check.unit}
    return words | {key: round(float(value), 4) for key, value in figures.items()} | {"passed": check.passed}


def _print_tables(checks: list[Check], show_all: bool, load: Load) -> None:
    failed = [check for check in checks if not check.passed]
    if listed := checks if show_all else failed:
        print_table(([*check.cells(), "" if check.passed else "FAILED"] for check in listed), (*HEADER, ""))
        click.echo()
    print_table(summary_rows(checks), SUMMARY_HEADER)
    click.echo(
        f"\nReal-time load: {load.broadband_percent:.3f} % of one core, "
        f"{load.with_bands_percent:.3f} % with third-octaves ({load.instructions})"
    )
    if failed:
        click.echo(
            f"{len(failed)} of {len(checks)} checks FAILED: reinstall noisepost before trusting its figures."
        )
    else:
        click.echo(f"All {len(checks)} checks passed.")
    click.echo(SCOPE)
