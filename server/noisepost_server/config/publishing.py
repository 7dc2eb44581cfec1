"""`[map]` and `[report]`: where the map's tiles come from, and who gets the monthly report."""

import re
from typing import Annotated

from msgspec import Meta

from noisepost.errors import InputError
from noisepost.settings import Section
from noisepost_server.config.places import Label

_ORIGIN = re.compile(r"https?://(\{s\}\.)?[a-z0-9.-]+(:[0-9]{1,5})?(?=/)", re.IGNORECASE)
_PLACES = {"s", "z", "x", "y", "-y", "r"}
_EXAMPLE = "as in https://tiles.example.org/{z}/{x}/{y}.png"


class MapConfig(Section, frozen=True, kw_only=True):
    """The visitor's browser fetches the tiles, and the server never does."""

    tiles: str | None = None
    attribution: Label = ""
    max_zoom: Annotated[int, Meta(ge=1, le=22)] = 18
    """The last at which there are tiles."""

    def __post_init__(self) -> None:
        if self.tiles is None:
            return
        if not (re.fullmatch(r"[!-~]+", self.tiles) and self.tile_source):
            raise InputError(
                f"`tiles` must be an http:// or https:// address with no user name, {_EXAMPLE}, "
                "or a path on this host that begins with /"
            )
        places = set(re.findall(r"\{([^{}]*)\}", self.tiles))
        for place in places - _PLACES:
            raise InputError(f"`tiles` has {{{place}}}, which the map cannot fill in; write its value there")
        if not ({"z", "x"} <= places and {"y", "-y"} & places):
            raise InputError(f"`tiles` needs {{z}}, {{x}} and {{y}}, {_EXAMPLE}")

    @property
    def tile_source(self) -> str | None:
        """Where the tiles are, as a content security policy spells it."""
        if match := _ORIGIN.match(self.tiles or ""):
            return match[0].replace("{s}", "*")
        return "'self'" if re.match(r"/[^/\\]", self.tiles or "") else None


class ReportConfig(Section, frozen=True, kw_only=True):
    """The report's heading, and its monthly mail."""

    issuer: Label = ""
    """Who the report is from."""
    notify: tuple[str, ...] = ()
    sites: tuple[str, ...] = ()
    """Those that the mail covers; by default all."""
    day: Annotated[int, Meta(ge=1, le=28)] = 2
    """Of the month, on which last month's report is sent. Until then, late reports can still arrive."""
