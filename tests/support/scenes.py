"""Simulated sound scenes whose true levels are known, for checking that intervals hold.

A source is a function of a generator and a count, which gives that many 125 ms exposures. A scene is
simulated in one long stretch and cut into measurements; its truth is the figure of the whole stretch.
"""

import zlib
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter, oaconvolve

STEP_S = 0.125
LEAD_IN_S = 1500
"""How far from its peak an event is heard, and so how much is simulated beyond each end."""


def exposure(levels_db):
    return 10 ** (np.asarray(levels_db) / 10)


def wander(rng, count, sd_db, tau_s):
    """A stationary Gaussian process with correlation exp(-t / tau)."""
    keep = np.exp(-STEP_S / tau_s)
    start = [keep * rng.standard_normal()]
    return sd_db * lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(count), zi=start)[0]


def gaussian(mean_db, *parts):
    """A level that is the sum of wanders, each given as (sd_db, tau_s)."""
    return lambda rng, count: exposure(mean_db + sum(wander(rng, count, *part) for part in parts))


def mix(*sources):
    return lambda rng, count: sum(source(rng, count) for source in sources)


def modulated(source, sd_db, tau_s):
    """A source heard through weather."""
    return lambda rng, count: source(rng, count) * exposure(wander(rng, count, sd_db, tau_s))


def poisson(per_hour):
    return lambda rng, span_s: rng.uniform(0, span_s, rng.poisson(per_hour * span_s / 3600))


def signalled(per_hour, cycle_s, green_s):
    """Arrivals that a traffic light lets through in platoons."""

    def times(rng, span_s):
        cycles, phase = np.divmod(poisson(per_hour)(rng, span_s), cycle_s)
        return cycles * cycle_s + phase * green_s / cycle_s

    return times


def bouts(per_hour, size, spacing_s):
    """Arrivals in bouts of `size` on average."""

    def times(rng, span_s):
        starts = poisson(per_hour)(rng, span_s)
        sizes = rng.geometric(1 / size, len(starts))
        return np.repeat(starts, sizes) + rng.uniform(0, np.repeat(sizes * spacing_s, sizes))

    return times


def timetable(headway_s, delay_s):
    def times(rng, span_s):
        due = np.arange(0, span_s, headway_s)
        return due + rng.exponential(delay_s, len(due))

    return times


def pass_by(distance_m, speed_m_s):
    return lambda time_s: 1 / (1 + (speed_m_s * time_s / distance_m) ** 2)


def plateau(length_s):
    return lambda time_s: 1 / (1 + (2 * time_s / length_s) ** 6)


def events(arrivals, shape, peak_db, sd_db):
    """Events of one shape in time, with normally distributed peak levels."""

    def source(rng, count):
        lead = round(LEAD_IN_S / STEP_S)
        total = count + 2 * lead
        frames = (arrivals(rng, total * STEP_S) / STEP_S).astype(int)
        peaks = np.bincount(frames, exposure(rng.normal(peak_db, sd_db, len(frames))), total)[:total]
        return np.maximum(oaconvolve(peaks, shape(np.arange(-lead, lead + 1) * STEP_S), "valid"), 0)

    return source


def plant(level_db, on_s, off_s, regularity=1):
    """A machine with gamma-distributed spells on and off: regularity 1 is random, 100 is a thermostat."""

    def source(rng, count):
        cycles = int(2 * count * STEP_S / (on_s + off_s)) + 200
        spells_s = rng.gamma(regularity, np.tile([off_s, on_s], cycles) / regularity)
        time_s = np.arange(count) * STEP_S + (20 + rng.uniform()) * (on_s + off_s)
        running = np.searchsorted(np.cumsum(spells_s), time_s) % 2
        return running * gaussian(level_db, (0.7, 1))(rng, count)

    return source


BACKGROUND = gaussian(42, (1.5, 30), (0.7, 0.5))


def road(per_hour, distance_m=10, speed_m_s=14, sd_db=3, lorries=0.0, lorry_db=10, background=BACKGROUND):
    """Poisson pass-bys of 70 dB, of which a share are louder lorries."""
    shape = pass_by(distance_m, speed_m_s)
    cars = events(poisson(per_hour * (1 - lorries)), shape, 70, sd_db)
    heavy = [events(poisson(per_hour * lorries), shape, 70 + lorry_db, sd_db)] if lorries else []
    return mix(background, cars, *heavy)


@dataclass(frozen=True)
class Scene:
    """A source, and what is promised on it beyond few misses: "mixed", "quiet" or nothing."""

    name: str
    source: object
    kind: str = ""
    duration_s: float = 900

    def measurements(self, runs, step_s=STEP_S, seed=0):
        """Levels in dB, a row for each measurement, each value the Leq of `step_s`."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode())])
        exposures = self.source(rng, runs * round(self.duration_s / STEP_S))
        return 10 * np.log10(exposures.reshape(runs, -1, round(step_s / STEP_S)).mean(axis=2))


def true_levels(levels_db):
    """Leq, L10, L50 and L90 of all the values, by numpy alone."""
    return np.array([10 * np.log10(exposure(levels_db).mean()), *np.percentile(levels_db, [90, 50, 10])])


GAUSSIAN = Scene("Gaussian, 2 s", gaussian(60, (4, 2)), "mixed")
BUSY_ROAD = Scene("Road, 1200/h", road(1200), "mixed")
QUIET_ROAD = Scene("Road, 120/h", road(120), "quiet")
COURTYARD = Scene(
    "Courtyard with bangs", mix(gaussian(45, (1.5, 90), (1, 2)), events(poisson(30), plateau(1), 62, 5))
)

STANDARD = (
    GAUSSIAN,
    Scene("Gaussian, 20 s", gaussian(60, (4, 20))),
    BUSY_ROAD,
    QUIET_ROAD,
    Scene("Distant events, 24/h", road(24, 300, 70)),
    Scene("Road, 400/h, 8 % lorries", road(400, lorries=0.08)),
    Scene("Plant, 60 s on, 90 s off", mix(BACKGROUND, plant(58, 60, 90))),
)

DEVELOPMENT = (
    Scene("Gaussian, sd 6 dB, 1 s", gaussian(60, (6, 1)), "mixed"),
    Scene("Gaussian, 5 s", gaussian(60, (3, 5)), "mixed"),
    Scene("Gaussian, 60 s", gaussian(60, (4, 60))),
    Scene("Gaussian, 200 s", gaussian(60, (3, 200))),
    Scene("Gaussian, 1 s, on a 1 dB wander", gaussian(60, (3, 1), (1, 120))),
    Scene("Gaussian, 2 s, on a 0.5 dB wander", gaussian(60, (4, 2), (0.5, 100))),
    Scene("Road, 600/h", road(600), "mixed"),
    Scene("Road, 1500/h, 10 % lorries", road(1500, lorries=0.1, lorry_db=8), "mixed"),
    Scene("Road, 90/h, slow background", road(90, background=gaussian(42, (2, 120), (0.5, 0.3))), "quiet"),
    Scene("Road, 100/h, quick background", road(100, 15, background=gaussian(42, (2, 5))), "quiet"),
    Scene("Road, 100/h, 10 % lorries", road(100, lorries=0.1), "quiet"),
    Scene("Road, 300/h, 3 % lorries at +12 dB", road(300, lorries=0.03, lorry_db=12)),
    Scene("Road, 40/h", road(40)),
    Scene("Road, 900/h, in weather", modulated(road(900, 40, 20), 1, 90)),
    Scene("Plant, 3 min on, 4 min off", mix(BACKGROUND, plant(55, 180, 240))),
    Scene("Plant, 20 s on, 2 min off", mix(BACKGROUND, plant(60, 20, 120))),
    Scene("Plant under a road", mix(road(200), plant(56, 150, 150))),
    Scene("Gaussian, 40 s", gaussian(55, (5, 40))),
    Scene("Wind, three time scales", gaussian(50, (2, 1), (2, 15), (1.5, 150))),
    Scene("Road, 600/h, 2 % lorries at +15 dB", road(600, lorries=0.02, lorry_db=15)),
    Scene("Aircraft, 20/h", mix(BACKGROUND, events(poisson(20), pass_by(600, 80), 72, 4))),
    Scene("Motorway, 3000/h, 15 % lorries", road(3000, 50, 30, 2, 0.15, 7), "mixed"),
    Scene("Plant, 30 s on, 30 s off", mix(gaussian(45, (1, 1)), plant(60, 30, 30))),
    Scene("Plant, 5 min on, 5 min off", mix(gaussian(45, (2, 5)), plant(58, 300, 300))),
    Scene("Road, 100/h, 40 m", road(100, 40), "quiet"),
    COURTYARD,
)
"""With the standard scenes, those on which the method's constants were chosen."""

HELD_OUT = (
    Scene("Gaussian, 10 s, on a 1.5 dB wander", gaussian(52, (3, 10), (1.5, 240))),
    Scene("Gaussian, 30 s", gaussian(52, (6, 30))),
    Scene("Motorway, 2400/h, 12 % lorries", road(2400, 30, 28, 2.5, 0.12, 9), "mixed"),
    Scene("Road, 200/h, 6 % lorries", road(200, 12, lorries=0.06, lorry_db=11)),
    Scene("Gaussian, sd 2 dB, 0.5 s", gaussian(55, (2, 0.5)), "mixed"),
    Scene("Gaussian, sd 5 dB, 3 s", gaussian(55, (5, 3)), "mixed"),
    Scene("Gaussian, 10 min", gaussian(55, (3, 600), (1, 1))),
    Scene("Road, 800/h, 7 m", road(800, 7, 11, 3.5), "mixed"),
    Scene("Road, 100/h, 25 m", road(100, 25, 20, 4, background=gaussian(38, (3, 60))), "quiet"),
    Scene("Road, 80/h, 6 m", road(80, 6, 12, 2.5, background=gaussian(45, (1, 15), (1, 0.3))), "quiet"),
    Scene("Road, 30/h", road(30, 15, 17)),
    Scene("Road, 250/h, sd 6 dB", road(250, sd_db=6)),
    Scene("Traffic light, 700/h", mix(BACKGROUND, events(signalled(700, 80, 30), pass_by(12, 10), 70, 3))),
    Scene("Convoys, 300/h", mix(BACKGROUND, events(bouts(60, 5, 2), pass_by(15, 22), 72, 3))),
    Scene("Trains, every 5 min", mix(road(150, 40), events(timetable(300, 40), plateau(15), 82, 3))),
    Scene("Barking, 25 bouts/h", mix(BACKGROUND, events(bouts(25, 12, 0.8), plateau(0.25), 75, 3))),
    Scene("Plant, 4 s on, 6 s off", mix(gaussian(45, (1, 1)), plant(60, 4, 6))),
    Scene("Plant, regular 45 s cycle", mix(BACKGROUND, plant(57, 15, 30, 100))),
    Scene("Plant, regular 11 min cycle", mix(BACKGROUND, plant(57, 260, 400, 100))),
    Scene("Plant, 5 min on, 2 min off", mix(BACKGROUND, plant(52, 300, 120, 2))),
    Scene("Road, 1200/h, for 1 min", road(1200), duration_s=60),
    Scene("Road, 500/h, for 5 min", road(500), duration_s=300),
    Scene("Road, 150/h, for 1 h", road(150, lorries=0.05), duration_s=3600),
)

AIRCRAFT = Scene("Aircraft, 5/h", mix(BACKGROUND, events(poisson(5), pass_by(400, 80), 80, 3)))
UNSEEN_SOURCE = (
    AIRCRAFT,
    Scene("Aircraft, 4/h", mix(road(600, 40), events(poisson(4), pass_by(400, 80), 85, 3))),
    Scene("Plant, 30 min on, 30 min off", mix(gaussian(42, (1.5, 2)), plant(57, 1800, 1800))),
)
"""Where many measurements never hear a source at all, so that no method can hold without the site's past."""
