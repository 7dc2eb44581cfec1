"""Reports with a level for every second, and the verdicts of a server in this process."""

from datetime import UTC, datetime, timedelta

import msgspec
import numpy as np

from noisepost_server.store import notes
from noisepost_server.verdicts.judge import judge
from noisepost_server.verdicts.windows import windows
from tests.support.server import report

INSTRUMENT = {"plus_db": 1.25, "minus_db": 1.45}


def at(text, zone=UTC):
    """A time in March 2026, as in `02 22:00`."""
    return datetime.fromisoformat(f"2026-03-{text}").replace(tzinfo=zone)


def ms(moment):
    return round(moment.timestamp() * 1000)


def leq(levels_db):
    return float(10 * np.log10(np.mean(10 ** (np.asarray(levels_db) / 10))))


def by_second(start, levels_db, length_s=900, first_seq=1, **more):
    """Reports as of a log at 1 s, whose histogram and maximum are those of its values."""
    reports = []
    for n, own in enumerate(np.reshape(levels_db, (-1, length_s))):
        classes = np.floor(own * 10 + 0.5).astype(int)
        counts = np.bincount(classes - classes.min()).tolist()
        keys = {
            "short_leq": {"step_s": 1.0, "values": own.tolist()},
            "histogram": {"first_db": classes.min() / 10, "step_db": 0.1, "counts": counts},
            "LAFmax": float(own.max()),
            "instrument": INSTRUMENT,
        }
        begins = start.astimezone(UTC) + timedelta(seconds=n * length_s)
        reports.append(
            report(first_seq + n, round(leq(own), 2), start=begins, length_s=length_s, **keys | more)
        )
    return reports


def quarters(start, levels_db, first_seq=1, **more):
    """A report for each level; None is a gap."""
    begins = [start.astimezone(UTC) + timedelta(minutes=15 * n) for n in range(len(levels_db))]
    timed = enumerate(zip(begins, levels_db, strict=True), first_seq)
    return [report(seq, db, start=own, instrument=INSTRUMENT, **more) for seq, (own, db) in timed if db]


def judged(api, moment, now=None, terminal="elm"):
    """The verdict of each rule on its window around `moment`, by the rule's name."""
    site = api.server.sites[terminal]
    found = windows(site, ms(moment), ms(moment) + 1)
    verdicts = judge(api.server.database, site, found, (now or at("31 00:00")).timestamp())
    return {verdict.rule: msgspec.to_builtins(verdict) for verdict in verdicts}


def exclude(api, start, end, terminal="elm"):
    with api.server.database.write() as connection:
        return notes.add(
            connection, api.server.sites[terminal], (ms(start), ms(end)), "why", True, "ann", 0.0
        )
