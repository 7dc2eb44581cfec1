"""`noisepost init`."""

import json
import socket
import tempfile
from importlib.resources import files
from pathlib import Path
from string import Template

import click

from noisepost.cli.output import json_option, print_json
from noisepost.errors import InputError
from noisepost.terminal.config import DEFAULT_PATHS, load_config

_SOURCES = {
    "alsa": """kind = "alsa"  # a preamplifier into an audio ADC; or "ads1x15", "file", "street"
#device = "hw:CARD=sndrpihifiberry"  # see `arecord -l`; by default the only card that records
#rate_hz = 48000
#channel = 1
#full_scale_db = 120.0  # the level of a sample of 1.0, until `noisepost calibrate` has measured it""",
    "ads1x15": """kind = "ads1x15"  # a meter's DC output into an ADS1115
preset = "sen0232"  # or give the output's scale with the next three keys
#reference_v = 2.5
#reference_db = 120.0
#db_per_v = 40.0
#input = "A0"
#address = 0x48""",
    "file": """kind = "file"  # a recording
path = "street.wav"
#full_scale_db = 100.0  # the level of a sample of 1.0
#start = 2026-03-01T08:00:00Z  # by default, now
#realtime = false""",
    "street": """kind = "street"  # simulated sound, for trying things out
#scene = "main-road"
#seed = 1""",
}


@click.command("init")
@click.option(
    "--config", "path", type=click.Path(path_type=Path, dir_okay=False), default=DEFAULT_PATHS[0],
    show_default=True, help="The file to write.",
)  # fmt: skip
@click.option("--terminal", metavar="NAME", help="The terminal's name.  [default: the host name]")
@click.option("--source", type=click.Choice(list(_SOURCES)), default="alsa", show_default=True)
@click.option("--state-dir", metavar="DIR", default="state", show_default=True, help="Relative to the file.")
@click.option("--broker", metavar="URL", help="mqtt://, mqtts://, ws:// or wss://HOST:PORT.  [default: none]")
@json_option
def command(
    path: Path, terminal: str | None, source: str, state_dir: str, broker: str | None, as_json: bool
) -> None:
    """Write a commented configuration. An existing file is never overwritten."""
    terminal = socket.gethostname().partition(".")[0] if terminal is None else terminal
    if terminal != terminal.strip():
        raise InputError(
            f"nothing was written: --terminal is {terminal!r}; give it without spaces at its ends"
        )
    mqtt = f"[mqtt]\nurl = {_quoted(broker)}" if broker else '#[mqtt]\n#url = "mqtts://broker.example:8883"'
    template = Template(files("noisepost.terminal").joinpath("template.toml").read_text("utf-8"))
    text = template.substitute(
        terminal=_quoted(terminal), state_dir=_quoted(state_dir), source=_SOURCES[source], mqtt=mqtt
    ).encode(errors="replace")
    _check(text)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("xb") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists already; edit it, or name another file with --config") from None
    if as_json:
        print_json({"config": str(path.absolute()), "terminal": terminal, "source": source})
    else:
        click.echo(f"Wrote {path}. Edit it, then run `noisepost doctor` and `noisepost calibrate`.")


def _quoted(text: str) -> str:
    """JSON's strings are TOML's too."""
    return json.dumps(text, ensure_ascii=False)


def _check(text: bytes) -> None:
    """Refuse options that would make a file that does not load."""
    with tempfile.NamedTemporaryFile() as draft:
        draft.write(text)
        draft.flush()
        try:
            load_config(Path(draft.name))
        except InputError as error:
            raise InputError(str(error).replace(draft.name, "nothing was written")) from None
