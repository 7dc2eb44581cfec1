"""How soon a broken microphone is flagged, and how often a sound one is: simulated audio, and real logs."""

import argparse
import sys
from pathlib import Path

import numpy as np

from benchmarks.coverage import print_head, print_row
from noisepost.flags import Flag
from noisepost.meter import frames_of_rows
from noisepost.reports.fall import FallWatch
from noisepost.reports.signal_watch import SignalWatch
from noisepost.reports.stuck import flag_stuck
from tests.support import faults, learning
from tests.support.signals import EIGHT, rows

DATA = Path(__file__).parents[2] / "shared" / "data"
VIEWS = {"With bands": lambda frames: frames, "Without": faults.without_bands, "1 s log": faults.logged}
ONSET_MIN = 5


def alarms(frames):
    """The end of each half-minute in which a terminal holds the microphone to be faulty, and the flags."""
    watch, step_s = SignalWatch(), float(np.median(frames.duration_s))
    size = round(30 / step_s)
    for first in range(0, len(frames), size):
        watch.add(part := frames[first : first + size], step_s)
        if watch.fault:
            yield part.end_s, Flag(watch.fault.flags)


def detection(rate_hz):
    print_head("Minutes until a fault is flagged", "Fault", *VIEWS)
    for name, sound in faults.FAULTS.items():
        minutes = 190 if "Rumbling" in name else 60
        frames = faults.heard((faults.STREET, ONSET_MIN), (sound, minutes), rate_hz=rate_hz)
        found = [next(alarms(view(frames)), None) for view in VIEWS.values()]
        told = [one and f"{(one[0] - EIGHT) / 60 - ONSET_MIN:.0f}, {one[1].words()[0]}" for one in found]
        print_row(name, *(text or f"not in {minutes}" for text in told))


def nights(rate_hz):
    print_head("Minutes flagged in eight hours of a sound microphone", "Night", *VIEWS)
    for name, sound in faults.NIGHTS.items():
        frames = faults.heard((sound, 480), rate_hz=rate_hz)
        print_row(
            name,
            *(
                f"{flagged_s([own := view(frames)], float(np.median(own.duration_s))) / 60:.0f}"
                for view in VIEWS.values()
            ),
        )


def flagged_min(levels_db, step_s=1):
    """The minutes of a log that are flagged, by the watch or by the ranges."""
    return flagged_s([rows(levels_db, step_s)], step_s) / 60


def logs(seeds=12, levels_db=(25, 30, 36, 42, 55)):
    columns = (f"At {level_db} dB" for level_db in levels_db)
    title = f"Logs of 1 s rows: nights flagged out of {seeds}, and their mean minutes"
    print_head(title, "Night", *columns)
    for name, sound in faults.PLANTS.items():
        nights_db = [faults.log_of((sound, 480), seed=seed, gain_db=seed / seeds) for seed in range(seeds)]
        minutes = [[flagged_min(night + level_db - 40) for night in nights_db] for level_db in levels_db]
        counts = np.count_nonzero(minutes, axis=1)
        print_row(
            name, *(f"{n}, {sum(m) / n:.0f}" if n else "0" for n, m in zip(counts, minutes, strict=True))
        )


def flagged_s(runs, step_s):
    return sum(run.duration_s[run.flags & Flag.STUCK != 0].sum() for run in flag_stuck(runs, step_s))


def real_logs(data):
    """Each log's name, its levels and their step."""
    for name, step_s in learning.FAST_SITES.items():
        yield name, learning.fast_site(data, name), step_s
    yield (
        "nm2025, 1 s",
        learning.whole_days(learning.read_rows(data / "networks/fast_nm2025_1s.csv.gz"), 1),
        1,
    )
    yield from ((name, levels_db, 3600) for name, levels_db in learning.hourly_sites(data).items())


def falls(hours_db):
    """The hours in which a lasting fall is a problem."""
    watch, told = FallWatch(), np.zeros(len(hours_db), bool)
    for hour in np.flatnonzero(np.isfinite(hours_db)).tolist():
        watch.add(learning.MIDNIGHT + 3600.0 * hour, 3600.0, hours_db[hour])
        told[hour] = watch.since_s is not None
    return told


def real(data):
    columns = ("Days", "Minutes flagged", "Falls told", "Hours to tell of a loss of 20 dB, median and most")
    print_head("Real logs", "Log", *columns)
    for name, levels_db, step_s in real_logs(data):
        frames = frames_of_rows(learning.MIDNIGHT + step_s * np.arange(len(levels_db)), step_s, levels_db)
        hours_db = 10 * np.log10(np.mean(10 ** (levels_db.reshape(-1, 3600 // step_s) / 10), axis=1))
        waits = []
        for onset in range(48, len(hours_db) - 48, max(len(hours_db) // 20, 7)):
            past_db, after_db = hours_db[max(onset - 672, 0) : onset], hours_db[onset : onset + 48]
            if np.isfinite(after_db).all() and np.isfinite(past_db[-48:]).all():
                told = falls(np.append(past_db, after_db - 20))[-48:]
                waits.append(told.argmax() if told.any() else np.inf)
        print_row(
            name,
            f"{np.isfinite(levels_db).sum() * step_s / 86400:.0f}",
            f"{flagged_s([frames], step_s) / 60:.0f}",
            str(np.count_nonzero(np.diff(falls(hours_db).astype(int)) > 0)),
            f"{np.median(waits):g}, {max(waits):g}" if waits else "-",
        )


def main():
    parts = ("faults", "nights", "logs", "real")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds networks/")
    parser.add_argument("--rate", type=int, default=16000, help="of the simulated audio, in Hz")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    if "faults" in options.only:
        detection(options.rate)
    if "nights" in options.only:
        nights(options.rate)
    if "logs" in options.only:
        logs()
    if "real" in options.only and (options.data / "networks").is_dir():
        real(options.data)
    elif "real" in options.only:
        print(f"\n{options.data} has no networks/, so the real logs are left out")


if __name__ == "__main__":
    sys.exit(main())
