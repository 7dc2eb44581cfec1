"""The server's configuration: the file, and the sites that are in force."""

from noisepost_server.config.alerts import AlertsConfig
from noisepost_server.config.file import DEFAULT_DB, Config, Retention, load_config
from noisepost_server.config.places import SiteConfig
from noisepost_server.config.rules import Limits
from noisepost_server.config.sites import Sites
from noisepost_server.model.site import NEVER_COUNTED, Site

__all__ = [
    "DEFAULT_DB",
    "NEVER_COUNTED",
    "AlertsConfig",
    "Config",
    "Limits",
    "Retention",
    "Site",
    "SiteConfig",
    "Sites",
    "load_config",
]
