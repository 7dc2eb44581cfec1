"""Templates into responses. Everything is escaped, and the policy lets no page load or run anything else."""

from typing import Any
from urllib.parse import quote, urlencode

import msgspec
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from noisepost.times import format_duration
from noisepost_server.dashboard import standing, window, words
from noisepost_server.dashboard.assets import assets
from noisepost_server.dashboard.rows import budget_bar, listed
from noisepost_server.model.site import Site
from noisepost_server.web.roles import visitor

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'self'"
    ),
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def link(page: str, /, *more: dict[str, Any], **parameters: Any) -> str:
    """Every page lies at the top, and links are relative, so a proxy may put them under any prefix."""
    given = [(name, value) for each in (parameters, *more) for name, value in each.items() if value]
    return f"{page}?{urlencode(given, safe=':')}" if given else page


def page_of(site: Site, /, *more: dict[str, Any], **parameters: Any) -> str:
    """The page of a site or of a terminal."""
    return link(site.kind, {"id": site.id}, *more, parameters)


def _download(record: Site | str, name: str, parameters: dict[str, str] | None = None) -> str:
    """A name alone is a terminal's."""
    kind, own = (record.kind, record.id) if isinstance(record, Site) else ("terminal", record)
    return link(f"api/v1/{kind}s/{quote(own, safe='')}/{name}.csv", parameters or {})


def _embedded(value: Any) -> Markup:
    """JSON inside a script element, which only a `<` could end."""
    return Markup(msgspec.json.encode(value).decode().replace("<", "\\u003c"))


_TEMPLATES = Environment(
    loader=PackageLoader("noisepost_server.dashboard"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.globals |= {
    "assets": assets,
    "link": link,
    "page_of": page_of,
    "windows": window,
    "download": _download,
    "words": words,
    "rules": standing,
    "visitor": visitor.get,
}
_TEMPLATES.globals |= {"SIGNS": words.SIGNS, "FIGURES": words.FIGURES}
_TEMPLATES.filters |= {
    **{
        f.__name__: f
        for f in (words.level, words.margins, words.between, words.flag, words.share, words.moment)
    },
    "duration": format_duration,
    "embedded": _embedded,
    "listed": listed,
    "budget_bar": budget_bar,
    "thousands": "{:,}".format,
    "plain": "{:g}".format,
}


def render(template: str, status: int = 200, /, **context: Any) -> HTMLResponse:
    """A page, or a part of one."""
    return HTMLResponse(_TEMPLATES.get_template(f"{template}.html").render(context), status, _HEADERS)
