"""Reports: frames into intervals, and everything that goes over the wire."""

from noisepost.reports.memory import SiteMemory
from noisepost.reports.messages import Ack, Health, Live, Status
from noisepost.reports.model import Event, Report
from noisepost.reports.reporter import Reporter
from noisepost.reports.settings import ReportSettings
from noisepost.reports.wire import decode, encode, report_schema

__all__ = [
    "Ack",
    "Event",
    "Health",
    "Live",
    "Report",
    "ReportSettings",
    "Reporter",
    "SiteMemory",
    "Status",
    "decode",
    "encode",
    "report_schema",
]
