"""The fleet's rows. A template is too slow for a thousand, so they are written and escaped here."""

from collections.abc import Iterable
from html import escape
from urllib.parse import quote

from markupsafe import Markup

from noisepost_server.config import Site, Sites
from noisepost_server.dashboard.condition import Condition
from noisepost_server.dashboard.fleet_list import Row
from noisepost_server.dashboard.words import FIGURES, NOTHING, SIGNS, between, level, margins, moment
from noisepost_server.model.terminal import Terminal
from noisepost_server.model.verdict import Judged


def listed(rows: Iterable[Row], sites: Sites) -> Markup:
    """A list item for each."""
    return Markup(
        "".join(
            f"<li>{_who(terminal, condition)}{_live(terminal)}{_latest(terminal, sites[terminal.id])}"
            f"{''.join(_judged(name, terminal.verdicts.get(name)) for name in FIGURES)}</li>"
            for terminal, condition in rows
        )
    )


def _who(terminal: Terminal, condition: Condition) -> str:
    link = f'<a href="terminal?id={quote(terminal.id, safe="")}">{escape(terminal.site.name)}</a>'
    tag = ' <span class="tag">simulated</span>' if terminal.site.simulated else ""
    state = f'<span class="state {condition.tone}">{condition.word}</span>'
    return f'<div class="who">{link}{tag}<small>{state} {escape(" ".join(condition.reasons))}</small></div>'


def _live(terminal: Terminal) -> str:
    if (live := terminal.live) is None or live.LAeq is None:
        return f'<div class="live">{NOTHING}</div>'
    percent = min(max((live.LAeq - 20) / 80, 0), 1) * 100  # From 20 to 100 dB.
    bar = f'<svg class="bar" aria-hidden="true"><rect width="{percent:.0f}%" height="5"/></svg>'
    unit = "dB FS" if "uncalibrated" in live.flags else f"dB{bar}"
    return f'<div class="live"><b>{level(live.LAeq)}</b> {unit}</div>'


def _latest(terminal: Terminal, site: Site) -> str:
    if (latest := terminal.latest) is None:
        return f'<div class="latest">{NOTHING}</div>'
    leq = latest.LAeq
    doubt = "" if leq.reliable else f'<abbr title="{escape(leq.reason or "")}">*</abbr>'
    told = (
        "not measured" if leq.value is None else f"<b>{level(leq.value)}</b> {margins(leq, leq.value)}{doubt}"
    )
    return f'<div class="latest">{told} <small>{moment(latest.end, site.zone)}</small></div>'


def _judged(name: str, judged: Judged | None) -> str:
    if judged is None or (figure := judged.figure).verdict is None:
        return f'<div class="unjudged">{NOTHING}</div>'
    title = escape(
        f"{judged.date}, expanded interval: {between(figure.expanded)}. {figure.verdict_reason or ''}"
    )
    verdict = f'<span class="verdict {figure.verdict}">{SIGNS[figure.verdict]} {figure.verdict}</span>'
    against = f"<b>{level(figure.value)}</b> / {figure.limit:g}"
    return f'<div class="judged {name}" title="{title}">{against}{verdict}</div>'
