"""Signals, recordings and frames whose levels are known."""

import struct
from datetime import UTC, datetime

import numpy as np
import soundfile

from noisepost.meter import frames_of_rows

EIGHT = datetime(2026, 3, 1, 8, tzinfo=UTC).timestamp()


def tone(duration_s, amplitude=0.1, frequency_hz=1000.0, rate_hz=48000):
    """Its level re full scale is 20 lg(amplitude) - 3.01 dB."""
    return amplitude * np.sin(2 * np.pi * frequency_hz * np.arange(round(duration_s * rate_hz)) / rate_hz)


def record(path, samples, subtype="PCM_16", rate_hz=48000, **options):
    soundfile.write(path, samples, rate_hz, subtype, **options)
    return path


def broadcast_wave(path, samples, stamp, description="", first_sample=0):
    """A BWF at 48 kHz, laid out as EBU Tech 3285 says; `stamp` as in `2026-03-0108:00:00`."""
    plain = record(path, samples).read_bytes()
    bext = struct.pack("<256s64x18sQ256x", description.encode(), stamp.encode(), first_sample)
    body = b"WAVE" + b"bext" + struct.pack("<I", len(bext)) + bext + plain[12:]
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    return path


def rows(levels_db, step_s=1.0, start_s=EIGHT):
    """One frame for each level."""
    levels_db = np.asarray(levels_db, dtype=float)
    return frames_of_rows(
        start_s + step_s * np.arange(len(levels_db)), np.full(len(levels_db), step_s), levels_db
    )


def lively(count, mean_db=60.0, seed=0):
    """Independent levels with a standard deviation of 3 dB."""
    return np.random.default_rng(seed).normal(mean_db, 3.0, count)


def mean_db(levels_db):
    return 10 * np.log10(np.mean(10 ** (np.asarray(levels_db) / 10)))
