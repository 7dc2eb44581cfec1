"""The fleet's rows. A template is too slow for a thousand, so they are written and escaped here."""

from collections.abc import Iterable
from datetime import tzinfo
from html import escape
from urllib.parse import quote

from markupsafe import Markup

from noisepost_server.dashboard import words
from noisepost_server.dashboard.fleet_list import Row
from noisepost_server.dashboard.standing import CERTAIN, when
from noisepost_server.dashboard.words import NOTHING, OUTLOOKS, SIGNS, between, level, moment
from noisepost_server.model.terminal import RuleState
from noisepost_server.model.verdict import WindowVerdict

_MOST_RUNNING, _MOST_FINISHED = 2, 4


def listed(rows: Iterable[Row]) -> Markup:
    """A list item for each."""
    return Markup("".join(map(_row, rows)))


def budget_bar(used: float) -> Markup:
    """How much of a window's budget is used."""
    return Markup(_bar(used))


def _row(row: Row) -> str:
    standing, zone = row.standing, row.site.zone
    running = "".join(_running(*own, zone) for own in standing.running[:_MOST_RUNNING])
    finished = "".join(_finished(*own, zone) for own in standing.finished[:_MOST_FINISHED])
    return (
        f"<li{' class=over' if standing.urgency == CERTAIN else ''}>{_who(row)}{_level(row)}"
        f'<div class="windows">{running}{_more(len(standing.running) - _MOST_RUNNING)}</div>'
        f'<div class="last">{finished}{_more(len(standing.finished) - _MOST_FINISHED)}</div></li>'
    )


def _more(count: int) -> str:
    return f'<small class="more">and {count} more</small>' if count > 0 else ""


def _bar(share: float) -> str:
    percent = min(max(share, 0), 1) * 100
    return f'<svg class="bar" aria-hidden="true"><rect width="{percent:.0f}%" height="100%"/></svg>'


def _who(row: Row) -> str:
    site, condition = row.site, row.condition
    link = f'<a href="site?id={quote(site.id, safe="")}">{escape(site.name)}</a>'
    tag = ' <span class="tag">simulated</span>' if site.simulated else ""
    tag += ' <span class="tag">clips on</span>' if row.overview.audio and row.overview.deployed else ""
    state = f'<span class="state {condition.tone}">{condition.word}</span>'
    return f'<div class="who">{link}{tag}<small>{state} {escape(" ".join(condition.reasons))}</small></div>'


def _level(row: Row) -> str:
    """The live level; without one, the latest report's and its time."""
    live, latest = row.overview.live, row.overview.latest
    if live and live.LAeq is not None:
        unit = "dB FS" if "uncalibrated" in live.flags else "dB"
        return f'<div class="live"><b>{level(live.LAeq)}</b> {unit}</div>'
    word = "metered" if row.overview.metered else ""
    if latest is None or latest.LAeq.value is None or row.condition.tone == "idle":
        return f'<div class="live">{word or NOTHING}</div>'
    unit = "dB FS" if "uncalibrated" in latest.flags else "dB"
    report = f"{level(latest.LAeq.value)} {unit} until {moment(latest.end, row.site.zone)}"
    return f'<div class="live">{word}<small>{report}</small></div>'


def _running(rule: RuleState, outlook: str, window: WindowVerdict, zone: tzinfo) -> str:
    so_far = "" if window.value is None else f"<b>{level(window.value)}</b> so far, "
    left = [f"until {window.end.astimezone(zone):%H:%M}"]
    if window.allowed_db is not None and outlook not in ("waiting", "unmeasured"):
        left[0] = f"{words.allowed(window.allowed_db)} dB allowed{words.held(window.figure)} {left[0]}"
    bar = "" if window.budget_used is None else _bar(window.budget_used)
    if window.budget_used is not None:
        left.insert(0, words.budget(window.budget_used))
    return (
        f'<div class="{outlook}"><span class="verdict">{OUTLOOKS[outlook]}</span> {escape(rule.name)}: '
        f"{so_far}limit {window.limit:g}{bar}<small>{', '.join(left)}</small></div>"
    )


def _finished(rule: RuleState, window: WindowVerdict, zone: tzinfo) -> str:
    title = f' title="{escape(window.verdict_reason)}"' if window.verdict_reason else ""
    return (
        f'<div class="{window.verdict}"{title}>'
        f"<small>{escape(rule.name)}<br>{when(window, zone, brief=True)}</small>"
        f'<span class="verdict">{SIGNS[window.verdict]} {window.verdict}</span>'
        f"<b>{level(window.value)}</b> / {window.limit:g}<small>{between(window.measured)}</small></div>"
    )
