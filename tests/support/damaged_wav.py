"""Damages WAV headers at random. Each file must be refused by name, or give the samples that it promises."""

import struct
from functools import cache

import numpy as np

from noisepost.errors import InputError
from noisepost.sources.audio.channels import choose_channel
from noisepost.sources.audio.recording import Recording
from tests.support.signals import broadcast_wave, record, tone

SIZES = [0, 1, 2, 3, 15, 16, 17, 0xFFFE, 0xFFFF, 2**31 - 1, 2**31, 2**32 - 2, 2**32 - 1]
NAMES = [b"data", b"fmt ", b"ds64", b"bext", b"LIST", b"RF64", b"RIFX", b"ID3\3", b"TAG ", bytes(4)]


@cache
def _sound_files(directory):
    path, stereo = directory / "seed.wav", np.column_stack([tone(0.005)] * 2)
    files = [
        record(path, stereo, subtype, **options).read_bytes()
        for subtype in ("PCM_U8", "PCM_16", "PCM_24", "FLOAT", "ULAW")
        for options in ({}, {"endian": "BIG"}, {"format": "WAVEX"}, {"format": "RF64"})
    ]
    description = "0dBFS = 128.1 dBSPL Time Zone: UTC+01:00"
    guano = b"GUANO|Version: 1.0\nTimestamp: 2026-03-01T08:00:00+01:00\n"
    comment = b"INFOICMT\x28\0\0\0Recorded at 08:00:00 01/03/2026 (UTC+1)\0"
    for name, chunk in ((b"guan", guano), (b"LIST", comment)) * 2:
        files.append(files[4][:12] + name + struct.pack("<I", len(chunk)) + chunk + files[4][12:])
    return files + [broadcast_wave(path, stereo, "2026-03-0108:00:00", description).read_bytes()] * 5


def _damage(raw, draw):
    at = draw.randrange(min(max(raw.find(b"data") + 12, 44), len(raw) + 1))
    match draw.randrange(6):
        case 0:
            raw[at : at + 1] = draw.randbytes(1)
        case 1:
            raw[at - at % 2 : at - at % 2 + 4] = struct.pack("<I", draw.choice(SIZES))
        case 2:
            raw[at - at % 4 : at - at % 4 + 4] = draw.choice(NAMES)
        case 3:
            at = draw.choice([12, at, len(raw)])
            raw[at:at] = draw.choice(NAMES) + struct.pack("<I", draw.choice(SIZES)) + draw.randbytes(16)
        case 4:
            del raw[at : at + draw.randrange(1, 9)]
        case 5:
            del raw[draw.randrange(len(raw) + 1) :]


def try_one(draw, directory):
    """Whether the file was read."""
    raw = bytearray(draw.choice(_sound_files(directory)))
    for _ in range(draw.randint(1, 4)):
        _damage(raw, draw)
    path = directory / "damaged.wav"
    path.write_bytes(raw)
    try:
        recording = Recording(path)
        count = sum(map(len, recording.blocks(choose_channel(recording, None))))
    except InputError as error:
        assert path.name in str(error)
        return False
    assert count == recording.length
    return True
