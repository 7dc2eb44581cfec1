"""Which terminals the demo runs: the town's, or one that plays a recording."""

import json
import math
import re
import time
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from noisepost.errors import InputError
from noisepost.sources.audio.channels import choose_channel
from noisepost.sources.audio.recording import Recording, is_audio
from noisepost.times import utc
from noisepost_server.config import Limits, SiteConfig
from noisepost_server.demo.town import PERIODS, PLACES, ZONE

_SHORTEST_S = 0.125


@dataclass(frozen=True)
class Role:
    """A terminal's site on the server, and the tables of its own configuration."""

    site: SiteConfig
    source: dict[str, Any]
    events: dict[str, Any]

    def toml(self, interval_s: float, broker_url: str) -> str:
        """The file for `noisepost run`."""
        name, mqtt = self.site.key, {"url": broker_url, "protocol": "3.1.1"}
        top = {"terminal": name, "state_dir": "state", "interval": f"{interval_s:.0f}s"}
        tables = {"source": self.source, "events": self.events, "mqtt": mqtt}
        return _keys(top | {"timezone": self.site.zone}) + "".join(
            f"\n[{table}]\n{_keys(keys)}" for table, keys in (tables | {"clock": {"trusted": True}}).items()
        )


def town() -> list[Role]:
    """The simulated sites."""
    return [
        Role(
            SiteConfig(
                terminal=place.terminal,
                name=place.name,
                latitude=place.position[0],
                longitude=place.position[1],
                zone=ZONE,
                periods=PERIODS,
                limits=Limits(**place.limits),
                simulated=True,
            ),
            {"kind": "street", "scene": place.scene, "seed": place.seed, "timezone": ZONE},
            {"threshold_db": place.event_db},
        )
        for place in PLACES
    ]


def recording(path: Path, full_scale_db: float | None, channel: int | None, *, fast: bool) -> Role:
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
    site = SiteConfig(terminal=terminal, name=name[:200], zone=f"UTC{offset[:3]}:{offset[3:]}")
    return Role(site, source, {"above_background_db": 10.0})


def _keys(table: dict[str, Any]) -> str:
    """JSON spells these values as TOML does."""
    return "".join(
        f"{key} = {value if isinstance(value, datetime) else json.dumps(value, ensure_ascii=False)}\n"
        for key, value in table.items()
        if value is not None
    )
