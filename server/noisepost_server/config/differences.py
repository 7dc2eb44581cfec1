"""What changed in a site, in the words of the configuration file."""

from collections.abc import Iterator
from typing import Any

import msgspec

from noisepost_server.config.places import SiteConfig


def differences(old: SiteConfig | None, new: SiteConfig | None) -> Iterator[str]:
    """Each setting that differs, and each rule or deployment that came or went."""
    before, after = (msgspec.json.decode(msgspec.json.encode(site)) or {} for site in (old, new))
    for key in dict.fromkeys([*after, *before]):
        was, now = before.get(key), after.get(key)
        if key in ("rule", "deployment"):
            yield from (f"{key} removed: {_spelt(each)}" for each in was or () if each not in (now or ()))
            yield from (f"{key} added: {_spelt(each)}" for each in now or () if each not in (was or ()))
        elif was != now and key != "id":
            yield f"{key}: {_spelt(now)}" + ("" if was is None else f" (was {_spelt(was)})")


def _spelt(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_spelt(own)}" for key, own in value.items() if own is not None) or "none"
    if isinstance(value, list):
        return " and ".join(map(_spelt, value))
    if isinstance(value, float):
        return f"{value:.10g}"
    return "none" if value is None else "yes" if value is True else str(value)
