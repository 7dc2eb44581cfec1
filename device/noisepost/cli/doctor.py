"""`noisepost doctor`."""

from pathlib import Path

import click

from noisepost.cli.output import json_option, print_json, print_table
from noisepost.cli.terminal_options import config_path_option
from noisepost.errors import InputError
from noisepost.meter import read_response
from noisepost.terminal.config import load_config
from noisepost.terminal.diagnostics.doctor import Doctor
from noisepost.terminal.diagnostics.signal_checks import Finding
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.remote.settings import in_force


@click.command("doctor")
@config_path_option
@click.option("--strict", is_flag=True, help="Count warnings as failures.")
@json_option
def command(path: Path | None, strict: bool, as_json: bool) -> None:
    """Check the terminal, and say how to cure what is wrong.

    Exits 0 if nothing failed, 1 if something did, and 2 if the configuration cannot be used.
    """
    try:
        config = in_force(load_config(path))
        if config.microphone.response:
            read_response(config.microphone.response)
    except InputError as error:
        if as_json:
            print_json({"ok": False, "checks": [Finding.of("configuration", "fail", str(error))]})
        raise
    findings = [Finding("configuration", "ok", f"{config.terminal}, a report every {config.interval}")]
    findings += Doctor(config, Hardware()).findings()
    ok = not any(finding.status == "fail" or (strict and finding.status == "warn") for finding in findings)
    if as_json:
        print_json({"ok": ok, "checks": findings})
    else:
        print_table(
            (one.check, one.status.upper() if one.cure else one.status, _explained(one)) for one in findings
        )
    if not ok:
        raise SystemExit(1)


def _explained(finding: Finding) -> str:
    return f"{finding.detail}\ncure: {finding.cure}" if finding.cure else finding.detail
