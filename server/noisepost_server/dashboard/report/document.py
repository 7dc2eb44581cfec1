"""A report as HTML."""

from typing import Any

from markupsafe import Markup

from noisepost.statistics.instrument import CLASS_1
from noisepost_server.dashboard.assets import assets
from noisepost_server.dashboard.rendering import render
from noisepost_server.dashboard.report import charts
from noisepost_server.dashboard.report.content import DETAILED_SITES, Report, date_of_step
from noisepost_server.dashboard.report.summary import change_in_brief, summary
from noisepost_server.indicators.rolling import DEFAULT_INSTRUMENT_DB
from noisepost_server.model.figure import Indicators


def context(report: Report) -> dict[str, Any]:
    """What the template `report/body.html` needs."""
    return {
        "report": report,
        "summary": summary(report),
        "charts": charts,
        "change_in_brief": change_in_brief,
        "date_of_step": date_of_step,
        "has_default_budget": has_default_budget,
        "default_budget": CLASS_1,
        "default_db": DEFAULT_INSTRUMENT_DB,
        "detailed_sites": DETAILED_SITES,
    }


def as_file(report: Report) -> bytes:
    """With no script, and nothing to fetch."""
    style = Markup("\n".join(assets()[name].content.decode() for name in ("drawing.css", "paper.css")))
    return bytes(render("report/file", style=style, **context(report)).body)


def has_default_budget(total: Indicators) -> bool:
    """Reports carry only their budget's total, so its lines are known only if that is the default's."""
    own = total.instrument
    stated = DEFAULT_INSTRUMENT_DB if own is None else (own.plus_db, own.minus_db)
    return all(abs(one - other) < 0.011 for one, other in zip(stated, DEFAULT_INSTRUMENT_DB, strict=True))
