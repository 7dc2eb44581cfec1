"""Every figure that comes from real noise: a site's intervals, the microphone watch, and the long term.

It reads the logs and recordings under --data, and exits 1 if an interval misses a target.
"""

import argparse
import functools
import sys
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks import long_term, microphone
from benchmarks.coverage import print_head, print_row
from noisepost.statistics import neighbours
from tests.support import learning
from tests.support.learning import DAY_S, FAST_SITES, FIGURES, Outcome

DATA = Path(__file__).parents[2] / "shared" / "data"
MAX_MISSED = {300: 0.08, 900: 0.065, 3600: 0.08}
MAX_MISSED_IN_PART = 0.09
MIN_RELIABLE = 0.9
PARTS = {"day, 07-19": (7, 12), "evening, 19-23": (19, 4), "night, 23-07": (23, 8)}
AGES_H = ((0, 3), (3, 6), (6, 12), (12, 24))
TAILS = ((0.01, 0.04), (0.015, 0.07), (0.03, 0.1), (0.05, 0.15), (0.075, 0.2))
CELLS = "missed % of the reliable / reliable % / median width in dB"


class Site:
    """One log, cut into intervals."""

    def __init__(self, levels_db, step_s, interval_s):
        self.step_s, self.interval_s, self.day = step_s, interval_s, DAY_S // interval_s
        self.rows_db = levels_db.reshape(-1, interval_s // step_s)
        self.targets_db = learning.neighbours(self.rows_db)

    @functools.cached_property
    def alone(self):
        return self._estimates(learn=False)

    @functools.cached_property
    def learnt(self):
        return self._estimates(learn=True)

    def _estimates(self, learn):
        reports = learning.reported(self.rows_db, self.step_s, interval_s=self.interval_s, learn=learn)
        return learning.estimates_of(reports)

    def outcome(self, estimates, targets_db=None):
        """From the second day on."""
        return Outcome.of(estimates, self.targets_db if targets_db is None else targets_db)[self.day :]

    def during(self, first_hour, hours):
        hour = np.arange(len(self.rows_db) - self.day) * self.interval_s // 3600
        return self.outcome(self.learnt)[(hour - first_hour) % 24 < hours]

    def started(self, first, count):
        """As if the terminal had been switched on at interval `first`."""
        span = slice(first, first + count)
        judged = learning.replayed(self.rows_db[span], self.step_s, self.alone[span])
        return Outcome.of(judged, self.targets_db[span])


def cells(outcome):
    columns = zip(outcome.missed, outcome.reliable_share, outcome.median_width_db, strict=True)
    return [f"{100 * m:.1f} / {100 * r:.0f} / {w:.1f}" if r else "- / 0 / -" for m, r, w in columns]


def neighbour_test(title, sites, most):
    """Prints the table of one length of interval, and returns the targets that are missed."""
    print_head(f"{title}, after a day: {CELLS}", "", *FIGURES)
    each = {name: site.outcome(site.learnt) for name, site in sites.items()}
    parts = {name: Outcome.pooled(s.during(*hours) for s in sites.values()) for name, hours in PARTS.items()}
    broken = []
    for name, outcome in {"Pooled": Outcome.pooled(each.values()), **each, **parts}.items():
        print_row(name, *cells(outcome))
        if outcome.missed.max() > (most if name == "Pooled" else MAX_MISSED_IN_PART):
            broken.append(f"{title}, {name}: misses too often")
        if outcome.reliable_share.min() < MIN_RELIABLE:
            broken.append(f"{title}, {name}: is too seldom reliable")
    ahead = (s.outcome(s.learnt, learning.neighbours(s.rows_db, before=0)) for s in sites.values())
    print_row("Against the next four only", *cells(Outcome.pooled(ahead)))
    if all(site.rows_db.shape[1] > 1 for site in sites.values()):
        print_row("Without learning", *cells(Outcome.pooled(s.outcome(s.alone) for s in sites.values())))
    return broken


def first_hours(sites):
    """Each site is started afresh every five hours."""
    starts = [
        site.started(first, site.day)
        for site in sites.values()
        for first in range(0, len(site.rows_db) - site.day, 20)
    ]
    print_head(f"A site's first day, 15 min: {CELLS}", "Hours", *FIGURES)
    for from_h, to_h in AGES_H:
        print_row(f"{from_h} to {to_h}", *cells(Outcome.pooled(one[4 * from_h : 4 * to_h] for one in starts)))
    early = Outcome.pooled(one[:12] for one in starts)
    missed = (early.outside & early.scored).sum(axis=0) / early.scored.sum(axis=0)
    print_row("0 to 3, % of all that miss", *(f"{100 * share:.1f}" for share in missed))


def lasting_change(sites):
    """After two days, at times round the clock, another site's sound is added, 12 dB louder."""
    quiet, loud = sites["nm2025"], sites["nm2021"]
    works_db = 10 * np.log10(np.mean(10 ** (loud.rows_db.reshape(-1, 15, 2) / 10), axis=2))
    works_db += np.nanmedian(quiet.rows_db) - np.nanmedian(works_db) + 12
    outcomes = []
    for first in range(2 * 96, 7 * 96, 25):
        rows_db = quiet.rows_db[first - 192 : first + 100].copy()
        rows_db[192:] = 10 * np.log10(10 ** (rows_db[192:] / 10) + 10 ** (works_db[first : first + 100] / 10))
        after = learning.estimates_of(learning.reported(rows_db[192:], 60, interval_s=900, learn=False))
        judged = learning.replayed(rows_db, 60, quiet.alone[first - 192 : first] + after)
        outcomes.append(Outcome.of(judged, learning.neighbours(rows_db))[188:])
    print_head(f"Works start, 15 min: {CELLS}", "Hours after", *FIGURES)
    for from_h, to_h in ((-1, 0), (0, 1), (1, 3), (3, 24)):
        span = slice(4 * from_h + 4, 4 * to_h + 4)
        print_row(f"{from_h} to {to_h}", *cells(Outcome.pooled(one[span] for one in outcomes)))


def left_out(sites):
    """The band of errors sets the width. Choose it on two sites, and score it on the third."""
    outcomes = {}
    for tail in TAILS:
        with mock.patch.object(neighbours, "TAIL", tail):
            outcomes[tail] = {name: s.started(0, len(s.rows_db))[s.day :] for name, s in sites.items()}
    print_head(
        f"The narrowest band that misses 3 % on the other sites: {CELLS}", "Left out", "Band", *FIGURES
    )
    for name in sites:
        others = {tail: [one for site, one in outcomes[tail].items() if site != name] for tail in TAILS}
        tail = max((t for t in TAILS if Outcome.pooled(others[t]).missed.max() <= 0.03), default=TAILS[0])
        print_row(name, f"{100 * tail[0]:g} to {100 * tail[1]:g} %", *cells(outcomes[tail][name]))


def intervals(data):
    logs = {name: learning.fast_site(data, name) for name in FAST_SITES}
    broken = []
    for interval_s in (900, 300, 3600):
        sites = {name: Site(logs[name], FAST_SITES[name], interval_s) for name in logs}
        broken += neighbour_test(f"{interval_s // 60} min", sites, MAX_MISSED[interval_s])
        if interval_s == 900:
            first_hours(sites)
            lasting_change(sites)
            left_out(sites)
    hourly = {name: levels_db[-200 * 24 :] for name, levels_db in learning.hourly_sites(data).items()}
    rows = learning.read_rows(data / "logs" / "openoise" / "exampleHourlyData.csv")
    hourly["Piemonte"] = learning.whole_days([(row[0], row[2]) for row in rows], 3600)
    sites = {name: Site(levels_db, 3600, 3600) for name, levels_db in hourly.items()}
    return broken + neighbour_test("Hourly logs, one value an interval", sites, MAX_MISSED[3600])


def main():
    parts = ("intervals", "microphone", "long-term")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds networks/")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    if not (options.data / "networks").is_dir():
        parser.error(f"{options.data} has no networks/; name the folder of real data with --data")
    broken = intervals(options.data) if "intervals" in options.only else []
    if "microphone" in options.only:
        microphone.real(options.data)
    if "long-term" in options.only:
        long_term.main([])
    print("", *(broken or ["No interval misses a target."]), sep="\n")
    return bool(broken)


if __name__ == "__main__":
    sys.exit(main())
