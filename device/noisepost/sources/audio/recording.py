"""One audio file, read a block at a time and never normalised."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from noisepost.errors import InputError
from noisepost.sources.audio import riff
from noisepost.sources.audio.metadata import read_metadata
from noisepost.times import format_duration

log = logging.getLogger(__name__)

MIN_RATE_HZ, MAX_RATE_HZ = 800, 384_000
BLOCK_VALUES = 2**20
_MAGIC = (*riff.MAGIC, b"fLaC", b"OggS", b"FORM", b"riff", b"caff", b".snd", b"ID3\2", b"ID3\3", b"ID3\4")
_WAVE_SUFFIXES = (".wav", ".bwf")
_DTYPES = {"PCM_U8": "int16", "PCM_S8": "int16", "PCM_16": "int16", "PCM_24": "int32", "PCM_32": "int32"}
_LOSSLESS = (*_DTYPES, "FLOAT", "DOUBLE")


def is_audio(path: Path) -> bool:
    """Whether a file begins as a recording does, or is named like one."""
    with path.open("rb") as file:
        head = file.read(8)
    named = path.suffix.lower() in {*_WAVE_SUFFIXES, ".flac", ".mp3"}
    return named or head[:4] in _MAGIC or head[4:] == b"ftyp"


class Recording:
    """A file's format and metadata. It is opened only while it is being read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            try:
                self._wave = wave = riff.read_wave(file)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
        if wave:
            self._check_rate(wave.rate_hz)
        with self._open() as audio:
            self.rate_hz: int = self._check_rate(audio.samplerate)
            self.channels: int = audio.channels
            self.length: int = audio.frames
            subtype = audio.subtype
            chunks = wave.chunks if wave else {b"LIST": _comment(audio)}
            if (
                audio.format == "MP3" and path.suffix.lower() in _WAVE_SUFFIXES
            ):  # Bare samples can pass for it.
                raise InputError(f"{path} has no WAV header; copy it again, or if it is an MP3, name it .mp3")
        self._dtype = _DTYPES.get(subtype, "float64" if subtype == "DOUBLE" else "float32")
        self.metadata = read_metadata(path.name, chunks, self.rate_hz)
        if not self.length:
            raise InputError(f"{path} holds no samples; check that the recorder finished the file")
        if wave and wave.size != wave.declared_size:
            log.warning(
                "%s: its header declares %d bytes of samples, but it holds %d (a power cut, or over 4 GB); "
                "reading to the real end, %s",
                *(path, wave.declared_size, wave.size, format_duration(self.duration_s)),
            )
        if subtype not in _LOSSLESS:
            log.warning("%s is compressed with loss (%s), which alters peaks and high bands", path, subtype)

    @property
    def duration_s(self) -> float:
        return self.length / self.rate_hz

    def blocks(self, channel: int, length: int | None = None, skip: int = 0) -> Iterator[NDArray[Any]]:
        """The samples of a channel (from 1) after the first `skip`, `length` at a time."""
        length = length or max(BLOCK_VALUES // self.channels, 1)
        with self._open() as audio:
            position = audio.seek(min(skip, self.length)) if skip else 0
            while len(block := self._read(audio, length, position)):
                position += len(block)
                yield block[:, channel - 1]

    def probe_db(self, places: int = 32, length: int = 4096) -> NDArray[np.float64]:
        """Each channel's level re full scale, less its DC, from a few places spread over the file."""
        import soundfile

        variances = [np.zeros(self.channels)]
        with self._open() as audio, np.errstate(all="ignore"):
            for start in range(0, self.length, max(self.length // places, length)):
                try:
                    audio.seek(start)
                    block = audio.read(length, "float64", always_2d=True)
                except soundfile.LibsndfileError:
                    break  # `blocks` will tell the user when it gets there.
                if len(block):
                    variances.append(np.nan_to_num(block).var(axis=0))
            return np.asarray(10 * np.log10(np.nan_to_num(np.max(variances, axis=0))))

    def _read(self, audio: Any, length: int, position: int) -> NDArray[Any]:
        """The next block. Where the file is damaged: what could be decoded, and then nothing."""
        import soundfile

        block = np.zeros((0 if audio.closed else length, self.channels), self._dtype)
        try:
            return block[: audio.buffer_read_into(block, self._dtype)] if len(block) else block
        except soundfile.LibsndfileError as error:
            audio.close()
            decoded = int(np.flatnonzero(block.any(axis=1)).max(initial=-1)) + 1
            if not position + decoded:
                raise InputError(f"{self.path} is damaged ({error.error_string}); copy it again") from None
            end = format_duration((position + decoded) / self.rate_hz)
            log.warning(
                "%s cannot be decoded past %s (%s); it ends there", self.path, end, error.error_string
            )
            return block[:decoded]

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import soundfile  # Not before: every log passes through `is_audio`, and needs no decoder.

        wave = self._wave
        with self.path.open("rb", buffering=0) as file:
            try:
                if wave:
                    endian = "BIG" if wave.big_endian else "LITTLE"
                    samples = _Window(file, wave.offset, wave.size - wave.size % wave.frame_bytes)
                    audio = soundfile.SoundFile(
                        samples, "r", wave.rate_hz, wave.channels, wave.subtype, endian, "RAW"
                    )
                else:
                    audio = soundfile.SoundFile(_Window(file, 0, self.path.stat().st_size))
            except soundfile.LibsndfileError as error:
                raise InputError(
                    f"{self.path} cannot be read as audio ({error.error_string.rstrip('.')}); "
                    "convert it to WAV or FLAC, without normalising"
                ) from None
            with audio:
                yield audio

    def _check_rate(self, rate_hz: int) -> int:
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"{self.path} is sampled at {rate_hz} Hz; noisepost reads {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
            )
        return rate_hz


def _comment(audio: Any) -> bytes:
    try:
        return str(audio.comment).encode()
    except UnicodeError:
        return b""


class _Window(io.RawIOBase):
    """A stretch of a file, as a file of its own."""

    def __init__(self, file: BinaryIO, offset: int, size: int) -> None:
        self._file: Any = file
        self._offset, self._size, self._position = offset, size, 0

    def seek(self, position: int, whence: int = 0) -> int:
        self._position = min(max((0, self._position, self._size)[whence] + position, 0), self._size)
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._offset + self._position)
        count: int = self._file.readinto(memoryview(buffer)[: self._size - self._position])
        self._position += count
        return count
