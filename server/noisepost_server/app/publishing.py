"""The work behind the map and the monthly mail, each in a thread of its own."""

import logging
import threading
import time
from collections.abc import Callable

from sqlalchemy.exc import SQLAlchemyError

from noisepost_server.app.report_mail import ReportMailer, sites_for
from noisepost_server.config import Sites
from noisepost_server.dashboard.map import mapped
from noisepost_server.fleet.overview import overviews
from noisepost_server.fleet.recent import RecentLevels
from noisepost_server.store.database import Database, cause_of

log = logging.getLogger(__name__)
_FIRST_S, _MAIL_S, _MAP_S = 3.0, 10.0, 300.0


def threads(database: Database, sites: Sites, stop: threading.Event) -> list[threading.Thread]:
    """They are not yet started."""
    mailer = ReportMailer(database, sites)
    tasks = {
        "report mail": (lambda: mailer.turn(time.time()), _MAIL_S),
        "map levels": (lambda: prepare_map(database, sites, stop), _MAP_S),
    }
    return [
        threading.Thread(target=_repeat, args=(*task, stop), name=name, daemon=True)
        for name, task in tasks.items()
    ]


def prepare_map(database: Database, sites: Sites, stop: threading.Event) -> None:
    """Work out the levels that the map lacks, resting as long as it works."""
    every, now_s = sites_for(database, sites, ()), time.time()
    if any(site.latitude is not None for site in every):
        shown = mapped(every)
        for _ in RecentLevels(database, shown, overviews(database, sites, shown, now_s), now_s).complete():
            if stop.wait(0.1):
                return


def _repeat(task: Callable[[], None], every_s: float, stop: threading.Event) -> None:
    wait_s = _FIRST_S
    while not stop.wait(wait_s):
        wait_s = every_s
        try:
            task()
        except SQLAlchemyError as error:
            log.debug("%s wait for the database: %s", threading.current_thread().name, cause_of(error))
        except Exception:
            log.exception("the %s could not be made", threading.current_thread().name)
