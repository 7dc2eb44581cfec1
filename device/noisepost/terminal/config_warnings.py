"""Settings that are valid, and so must go on working, but are hardly what was meant."""

import re
from collections.abc import Iterator


def likely_mistakes(name: str, percentiles: tuple[float, ...], text: str) -> Iterator[str]:
    """`text` is the whole file, since TOML does not keep how a list was spaced."""
    if (plain := "".join(filter(str.isprintable, " ".join(name.split())))) != name:
        yield (
            f"`terminal` is {name!r}, with a space or a character that does not show, so a server "
            f'takes it for another name; write terminal = "{plain}" once no reports wait to be sent'
        )
    if comma := _decimal_comma(percentiles, text):
        whole, tenths = comma
        yield (
            f"`percentiles` has {whole},{tenths}, which is read as L{whole} and L{tenths}; "
            f"for L{whole}.{tenths} write {whole}.{tenths}, and for both put the list in order, with spaces"
        )


def _decimal_comma(percentiles: tuple[float, ...], text: str) -> tuple[str, str] | None:
    """Two whole numbers with no space between, where others have one or where they break the order."""
    found = re.search(r"^\s*[\"']?percentiles[\"']?\s*=\s*\[([^\]]*)", re.sub("#.*", "", text), re.MULTILINE)
    listed = found[1].strip() if found else ""
    spaced = re.search(r",\s", listed)
    for pair in re.finditer(r"(?<![\d.])(?=(\d+),(\d+)(?![\d.]))", listed):
        falls = int(pair[2]) < int(pair[1]) and list(percentiles) != sorted(percentiles, reverse=True)
        tenths = len(pair[2]) == 1
        if (spaced and (falls or tenths)) or (
            tenths and (falls or (len(percentiles) == 2 and len(pair[1]) == 2))
        ):
            return pair[1], pair[2]
    return None
