"""Reports as FIWARE NoiseLevelObserved entities, in the key-values form of the Smart Data Model."""

from typing import Any
from urllib.parse import quote

from noisepost.reports.model import Report
from noisepost.times import utc
from noisepost_server.config import NEVER_COUNTED, Site

_FORBIDDEN = str.maketrans(dict.fromkeys("<>\"'=;()", " "))  # An NGSI v2 broker refuses these in any value.


def entity(site: Site, report: Report) -> dict[str, Any] | None:
    """None without a position, which the model requires, or without a level in dB re 20 uPa."""
    leq = report.LAeq
    if site.latitude is None or leq.value is None or leq.value < 0 or set(report.flags) & set(NEVER_COUNTED):
        return None
    start, end = (
        utc(time.timestamp()).isoformat().replace("+00:00", "Z") for time in (report.start, report.end)
    )
    name = quote(report.terminal or site.terminal, safe="").replace("~", "%7E").replace("%", "~")[:200]
    values = {
        "id": f"urn:ngsi-ld:NoiseLevelObserved:{name}",
        "type": "NoiseLevelObserved",
        "name": site.name.translate(_FORBIDDEN),
        "location": {"type": "Point", "coordinates": [site.longitude, site.latitude]},
        "dateObserved": f"{start}/{end}",
        "dateObservedFrom": start,
        "dateObservedTo": end,
        "LAeq": leq.value,
        "LAmax": report.LAFmax,
        "LAeqLow": leq.low,
        "LAeqHigh": leq.high,
        "LAeqReliable": leq.reliable,
        "confidence": report.confidence,
        **{
            f"LA{n}": report.percentiles[f"L{n}"].value for n in (10, 50, 90) if f"L{n}" in report.percentiles
        },
        "flags": [flag.translate(_FORBIDDEN) for flag in report.flags],
        "simulated": site.simulated,
    }
    return {key: value for key, value in values.items() if value is not None}
