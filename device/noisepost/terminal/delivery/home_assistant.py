"""The retained messages by which Home Assistant discovers a terminal's sensors."""

import re
import zlib
from typing import Any

import msgspec

from noisepost.reports.messages import topic

BIRTH = "homeassistant/status"
"""Home Assistant says `online` here when it starts."""
SHARED_NODE = "homeassistant/sensor/noisepost"
# With one of these flags a level is no A-weighted sound pressure. Home Assistant takes None as unknown.
_NOT_DBA = "value_json.flags | select('in', ['uncalibrated', 'band_limited', 'stuck', 'microphone']) | list"
_REPORTED = {
    "LAeq": "value_json.LAeq.value",
    "LAFmax": "value_json.LAFmax",
    "L10": "value_json.percentiles.get('L10', {}).get('value')",
    "L90": "value_json.percentiles.get('L90', {}).get('value')",
}
_BOUNDS = (
    f"{{% set leq = {{'low': None, 'high': None, 'reliable': False}} if {_NOT_DBA} else value_json.LAeq %}}"
    "{{ {'low': leq.low, 'high': leq.high, 'reliable': leq.reliable,"
    " 'start': value_json.start, 'end': value_json.end, 'flags': value_json.flags} | tojson }}"
)


def announcements(terminal: str, version: str, interval_s: float | None, live: bool) -> dict[str, bytes]:
    """Payloads by topic. An empty one withdraws its sensor."""
    node = _node(terminal)

    def sensor(key: str, name: str, state_topic: str, value: str, **more: Any) -> bytes:
        config = {
            "name": name,
            "unique_id": f"{node}_{key}",
            "state_topic": state_topic,
            "value_template": f"{{{{ None if {_NOT_DBA} else {value} }}}}",
            "device_class": "sound_pressure",
            "state_class": "measurement",
            "unit_of_measurement": "dBA",
            "suggested_display_precision": 1,
            "availability_topic": topic(terminal, "status"),
            "availability_template": "{{ 'online' if value_json.online else 'offline' }}",
            "device": {"identifiers": [node], "name": terminal, "model": "noisepost", "sw_version": version},
        }
        return msgspec.json.encode(config | more)

    report = topic(terminal, "report")
    expiry = {"expire_after": round(2 * interval_s + 60)} if interval_s else {}
    bounds = {"json_attributes_topic": report, "json_attributes_template": _BOUNDS}
    payloads = {
        name: sensor(name, name, report, value, **expiry, **(bounds if name == "LAeq" else {}))
        for name, value in _REPORTED.items()
    }
    now = sensor("live", "Live LAeq", topic(terminal, "live"), "value_json.LAeq", expire_after=30)
    payloads["live"] = now if live else b""
    return {f"homeassistant/sensor/{node}/{key}/config": payload for key, payload in payloads.items()}


def second_choice(terminal: str, denied: str) -> str | None:
    """Where to announce a sensor whose own topic the broker denies.

    Home Assistant reads no topic with a dot or a space in it, and an ACL's pattern knows only the terminal's
    true name. So terminals with such names share a node.
    """
    node = _node(terminal)
    own = f"homeassistant/sensor/{node}/"
    if node == terminal or not denied.startswith(own):
        return None
    return f"{SHARED_NODE}/{node}_{denied.removeprefix(own)}"


def _node(terminal: str) -> str:
    """A plain name stays as it is, so that one ACL pattern serves a fleet. Others must not collide."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", terminal)
    return plain if plain == terminal else f"{plain}_{zlib.crc32(terminal.encode()):08x}"
