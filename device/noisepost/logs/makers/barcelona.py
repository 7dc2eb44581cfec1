"""Barcelona's network: hourly levels of every station, stamped at their start on the local clock.

The day on which summer time begins has 24 rows like any other. The file of 2015 has the right dates, but a
user of those of 2023 found the hours from 07:00 on under the next day's date.
"""

import numpy as np

from noisepost.logs.cells.dates import DAY_S, midnights_s
from noisepost.logs.makers import Maker
from noisepost.logs.notes import Notes
from noisepost.logs.options import LogOptions
from noisepost.logs.rows import Rows, keep

_MONDAY, _SATURDAY, _SUNDAY = 0, 5, 6


def _mend(rows: Rows, options: LogOptions, notes: Notes) -> None:
    """A day late, Sunday's quiet mornings stand under Monday, and Friday's rush hour under Saturday."""
    weekday, hour = (midnights_s(rows["day"], "dmy") // DAY_S + 3) % 7, rows["clock_s"] // 3600
    mornings = [(weekday == day) & (hour >= 7) & (hour < 10) for day in (_MONDAY, _SATURDAY)]
    if min(map(np.count_nonzero, mornings)) >= 6:
        monday_db, saturday_db = (np.median(rows["level_db"][morning]) for morning in mornings)
        if monday_db < saturday_db - 1:
            notes.warn(
                "its Monday mornings are quieter than its Saturdays', as when the city dates 07:00 to 23:59 "
                "one day late; levels of the whole hold, but for single days move those rows back a day"
            )
    skipped = (weekday == _SUNDAY) & (hour == 2) & (rows["day"] % 10000 >= 325) & (rows["day"] % 10000 <= 331)
    if skipped.any() and (options.zone or options.default_zone) and not options.clock_zone:
        keep(rows, ~skipped)
        notes.say("left out 02:00 on the day that summer time began: there was no such hour")


MAKERS = (Maker("Barcelona", r"^any\|mes\|dia\|hora\|id_instal\|", "start", mend=_mend),)
