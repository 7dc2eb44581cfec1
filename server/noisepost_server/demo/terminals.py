"""Which terminals the demo runs: the town's, or one that plays a recording."""

import math
import re
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from noisepost.errors import InputError
from noisepost.sources.audio.channels import choose_channel
from noisepost.sources.audio.recording import Recording, is_audio
from noisepost.times import utc
from noisepost_server.config import SiteConfig
from noisepost_server.config.editing import site_from
from noisepost_server.demo import town

_SHORTEST_S = 0.125


@dataclass(frozen=True)
class Role:
    """A terminal, with the tables of its own configuration."""

    terminal: str
    zone: str
    source: dict[str, Any]
    events: dict[str, Any]

    def toml(self, interval_s: float, broker_url: str, server_key: str) -> str:
        """The file for `noisepost run`."""
        top = {"terminal": self.terminal, "state_dir": "state", "interval": f"{interval_s:.0f}s"}
        tables = {"source": self.source, "events": self.events, "clock": {"trusted": True}}
        tables |= {"mqtt": {"url": broker_url, "protocol": "3.1.1"}, "remote": {"key": server_key}}
        return tomlkit.dumps(top | {"timezone": self.zone} | tables)


Fleet = tuple[list[Role], list[SiteConfig]]


def simulated() -> Fleet:
    """The town. Its sound is made up, so clips of it are kept."""
    roles = [
        Role(
            place.terminal,
            town.ZONE,
            {"kind": "street", "timezone": town.ZONE, **place.now},
            {"threshold_db": place.event_db, "audio": True},
        )
        for place in town.PLACES
    ]
    return roles, [site_from(key, site) for key, site in town.sites(town.today_at(time.time())).items()]


def recording(path: Path, full_scale_db: float | None, channel: int | None, *, fast: bool) -> Fleet:
    """The user's file, on this machine's clock. Played `fast`, it is dated so that it ends now."""
    if full_scale_db is not None and not abs(full_scale_db) <= 200:
        raise InputError("--full-scale is the level of a sample of 1.0; give one such as 120")
    if not is_audio(path):
        raise InputError(f"{path} is not a recording; give a WAV or FLAC file, or `noisepost analyse` a log")
    audio = Recording(path)
    if audio.duration_s < _SHORTEST_S:
        raise InputError(f"{path} is too short to play; give a recording of a second or more")
    source = {
        "kind": "file",
        "path": str(path.absolute()),
        "channel": choose_channel(audio, channel),
        "full_scale_db": audio.metadata.full_scale_db if full_scale_db is None else full_scale_db,
        "realtime": not fast,
        "start": utc(math.floor(time.time() - audio.duration_s)) if fast else None,
    }
    name = path.name.encode(errors="replace").decode()
    terminal = re.sub(r"[^\w-]+", "-", Path(name).stem).strip("-")[:64] or "recording"
    offset = time.strftime("%z")
    zone, given = (
        f"UTC{offset[:3]}:{offset[3:]}",
        {key: own for key, own in source.items() if own is not None},
    )
    role = Role(terminal, zone, given, {"above_background_db": 10.0})
    return [role], [SiteConfig(terminal=terminal, name=name[:200], zone=zone)]
