"""A clip's sound: checked, as a file that every browser plays, and as a picture."""

import io
import struct
import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisepost.errors import InputError

LONGEST_S, FASTEST_HZ = 61, 24000
LOWEST_HZ, HIGHEST_HZ = 50.0, 6400.0
"""The spectrogram has seven octaves."""
RANGE_DB = 50.0
_ROWS, _COLUMNS, _WINDOW_S = 210, 700, 0.096
_SHADES = np.array([(255, 255, 255), (188, 217, 230), (52, 120, 157), (13, 51, 77), (10, 10, 20)])


class Sound(NamedTuple):
    """One channel."""

    samples: NDArray[np.float32]
    rate_hz: int

    @property
    def duration_s(self) -> float:
        """Its length."""
        return len(self.samples) / self.rate_hz


def decoded(clip: bytes) -> Sound:
    """Only what a terminal makes is opened, and no more of it than a terminal may keep."""
    import soundfile  # A server that has no clips does without its memory.

    if clip[:4] == b"OggS" and clip[28:35] == b"\x01vorbis":
        try:
            with soundfile.SoundFile(io.BytesIO(clip)) as file:
                if file.channels == 1 and 500 <= file.samplerate <= FASTEST_HZ:
                    samples = file.read(LONGEST_S * file.samplerate, "float32")
                    if 0 < len(samples) < LONGEST_S * file.samplerate:
                        return Sound(np.nan_to_num(samples).clip(-1, 1), file.samplerate)
        except (soundfile.SoundFileError, ValueError):
            pass
    raise InputError("what the terminal sent is not a clip that can be played; check its card")


def wav(sound: Sound) -> bytes:
    """16 bit PCM. Browsers play nothing below 3 kHz, so a slower clip is filled in."""
    import soundfile

    times, count = -(-8000 // sound.rate_hz), len(sound.samples)
    samples = np.fft.irfft(np.fft.rfft(sound.samples), count * times) * times if times > 1 else sound.samples
    buffer = io.BytesIO()
    soundfile.write(buffer, samples.clip(-1, 1), sound.rate_hz * times, "PCM_16", format="WAV")
    return buffer.getvalue()


def spectrogram(sound: Sound) -> NDArray[np.uint8]:
    """Rows by the logarithm of frequency, the highest first. 255 is the loudest, and 0 is `RANGE_DB` less.

    It shows the power in equal fractions of an octave, as a third-octave spectrum does.
    """
    width = round(_WINDOW_S * sound.rate_hz)
    padded = np.pad(sound.samples, width // 2 + 1)
    starts = ((np.arange(_COLUMNS) + 0.5) * len(sound.samples) / _COLUMNS).astype(int)
    windows = padded[starts[:, None] + np.arange(width)] * np.hanning(width)
    below = np.cumsum(np.abs(np.fft.rfft(windows)) ** 2, axis=1)
    upper_hz = (np.arange(below.shape[1]) + 0.5) * sound.rate_hz / width
    edges_hz = np.geomspace(LOWEST_HZ, HIGHEST_HZ, _ROWS + 1)
    power = np.diff([np.interp(edges_hz, upper_hz, column) for column in below]).T[::-1]
    relative_db = 10 * np.log10(np.maximum(power / (power.max() or 1.0), 1e-12))
    return np.asarray((255 * (1 + relative_db / RANGE_DB)).clip(0, 255), np.uint8)


def png(shades: NDArray[np.uint8]) -> bytes:
    """From white to dark blue, as an image with a palette."""

    def chunk(kind: bytes, body: bytes) -> bytes:
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    stops = np.linspace(0, 255, len(_SHADES))
    palette = np.array([np.interp(np.arange(256), stops, colour) for colour in _SHADES.T]).T.astype(np.uint8)
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        [
            chunk(b"IHDR", struct.pack(">IIBBBBB", *shades.shape[::-1], 8, 3, 0, 0, 0)),
            chunk(b"PLTE", palette.tobytes()),
            chunk(b"IDAT", zlib.compress(np.pad(shades, ((0, 0), (1, 0))).tobytes())),
            chunk(b"IEND", b""),
        ]
    )
