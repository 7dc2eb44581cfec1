"""A preamplifier into an audio ADC, through ALSA: the full class 1 path."""

import ctypes
import importlib
import time
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisepost.errors import InputError
from noisepost.settings import Section
from noisepost.sources.base import Block, Gap, Samples
from noisepost.sources.capture import Clock, DeviceError, in_thread, retrying
from noisepost.sources.checks import check_choice, check_duration, check_range
from noisepost.times import parse_duration

FORMATS = {"S32_LE": 4, "S24_3LE": 3, "S24_LE": 4, "FLOAT_LE": 4, "S16_LE": 2}
"""Bytes in a sample, best format first."""
PERIODS_PER_S = 8
BUFFER_S = 2
CARDS = Path("/proc/asound")


class AlsaConfig(Section, frozen=True, kw_only=True, tag_field="kind", tag="alsa"):
    """`[source]` with `kind = "alsa"`."""

    device: str | None = None
    """An ALSA name, such as `hw:CARD=sndrpihifiberry`. None: the only card that can record."""
    rate_hz: int = 48000
    format: str | None = None
    """None: the best that the card has."""
    channels: int | None = None
    """How many to open. None: as few as the card allows."""
    channel: int = 1
    full_scale_db: float | None = None
    settle: str = "500ms"
    """Dropped after each opening, while the ADC's start-up thump dies away."""

    def __post_init__(self) -> None:
        check_range(self, rate_hz=(8000, 192000), channels=(1, 32), full_scale_db=(0, 200))
        check_range(self, channel=(1, self.channels or 32))
        check_choice("format", self.format, tuple(FORMATS))
        check_duration("settle", self.settle, "0s", "60s")
        if self.device is not None and not (self.device.strip() and self.device.isprintable()):
            raise ValueError('`device` is not an ALSA name; write it as "hw:CARD=NAME", or leave it out')

    def open(self, clock: Clock = time, cards: Path = CARDS) -> "AlsaSource":
        """The card itself is opened by `blocks`, and again whenever it has been away."""
        try:
            alsa = importlib.import_module("alsaaudio")
        except ImportError as error:
            raise InputError(
                f"the alsa source needs pyalsaaudio ({error}); "
                'run `sudo apt install libasound2-dev` and `pip install ".[alsa]"`'
            ) from None
        _silence_libasound()
        return AlsaSource(self, alsa, clock, cards)


class _MismatchError(DeviceError):
    """The card works, but not as configured."""


class AlsaSource:
    """If the card is there at the start and cannot do what is asked, `blocks` raises `InputError`."""

    start_s = None

    def __init__(self, config: AlsaConfig, alsa: Any, clock: Clock, cards: Path) -> None:
        self._config, self._alsa, self._clock, self._cards = config, alsa, clock, cards
        self._device, self._attempts = config.device, 0

    def blocks(self) -> Generator[Block, None, None]:
        stalled = "the sound card is open but delivers no samples; check its clock, overlay and cable"
        return in_thread(self.capture(), stalled)

    def capture(self) -> Generator[Block, None, None]:
        """The same blocks, in the caller's thread."""
        return retrying(self._attempt, self._clock, lambda: capture_devices(self._cards))

    def _attempt(self) -> Generator[Block, None, None]:
        self._attempts += 1
        try:
            # A card that was found once is kept: another would not have its calibration.
            self._device = self._device or self._only_card()
            with closing(self._negotiate()) as pcm:
                yield from self._read(pcm)
        except _MismatchError as error:
            if self._attempts == 1:
                raise InputError(str(error)) from None
            raise
        except self._alsa.ALSAAudioError as error:
            raise DeviceError(
                f"cannot record from {self._device}: {error}; {self._cure(str(error))}"
            ) from None

    def _negotiate(self) -> Any:
        """pyalsaaudio silently takes the nearest format, rate and channel count, so each is read back."""
        config, alsa = self._config, self._alsa
        wanted = [config.format] if config.format else list(FORMATS)
        for name in wanted:
            pcm = alsa.PCM(
                alsa.PCM_CAPTURE,
                device=self._device,
                rate=config.rate_hz,
                channels=config.channels or config.channel,
                format=getattr(alsa, f"PCM_FORMAT_{name}"),
                periodsize=config.rate_hz // PERIODS_PER_S,
                periods=BUFFER_S * PERIODS_PER_S,
            )
            if (given := pcm.info()["format_name"]) == name:
                return pcm
            pcm.close()
        cure = f'set format = "{given}"' if given in FORMATS else "use a card with one of those formats"
        raise _MismatchError(f"{self._device} gives {given} samples, not {' or '.join(wanted)}; {cure}")

    def _verify(self, info: dict[str, Any]) -> None:
        config, device, channels = self._config, self._device, info["channels"]
        if info["rate"] != config.rate_hz:
            raise _MismatchError(
                f"{device} runs at {info['rate']} Hz, not {config.rate_hz} Hz; set rate_hz = {info['rate']}"
            )
        if channels != (config.channels or channels) or channels < config.channel:
            raise _MismatchError(
                f"{device} gives {channels} channel(s), not {config.channels or config.channel}; "
                f"set channels = {channels}, and a `channel` from 1 to {channels}"
            )
        if (real_hz := self._hardware_rate_hz(info)) not in (None, config.rate_hz):
            raise _MismatchError(
                f"{device} is resampled from a card that runs at {real_hz} Hz, which changes levels; "
                f'name the card itself, as in device = "hw:CARD=NAME", and set rate_hz = {real_hz}'
            )

    def _hardware_rate_hz(self, info: dict[str, Any]) -> int | None:
        """`plughw` and `default` report the rate that was asked for. The kernel knows the real one."""
        stream = f"card{info['card_no']}/pcm{info['device_no']}c/sub{info['subdevice_no']}/hw_params"
        words = _text(self._cards / stream).split()
        return int(words[words.index("rate:") + 1]) if "rate:" in words else None

    def _read(self, pcm: Any) -> Generator[Block, None, None]:
        config, info = self._config, pcm.info()
        self._verify(info)
        settling = round(parse_duration(config.settle) * config.rate_hz)
        parts: list[NDArray[Any]] = []
        held, captured_s = 0, 0.0
        while True:
            try:
                count, raw = pcm.read()
            except self._alsa.ALSAAudioError:
                yield from self._joined(parts, captured_s)
                raise
            if count > 0:
                captured_s = self._clock.monotonic() - self._unread(pcm, info) / config.rate_hz
                samples = decode(raw, info["format_name"], info["channels"], config.channel)[settling:]
                settling = max(0, settling - count)
                parts.append(samples)
                held += len(samples)
            if count <= 0 or held >= config.rate_hz or settling:
                yield from self._joined(parts, captured_s)
                parts, held = [], 0
            if count <= 0:
                yield Gap(f"{self._device} overran its buffer and lost sound; look for a busy CPU or USB bus")
            elif settling and (settling + count) // config.rate_hz > settling // config.rate_hz:
                yield Gap(f"{self._device} has just been opened, and is given {config.settle} to settle")

    def _unread(self, pcm: Any, info: dict[str, Any]) -> int:
        """Frames that wait in the card's buffer. Plugins with no card behind them always claim a full one."""
        try:
            return max(0, int(pcm.avail())) if info["card_no"] >= 0 else 0
        except self._alsa.ALSAAudioError:
            return 0  # The next read tells what is wrong.

    def _joined(self, parts: list[NDArray[Any]], captured_s: float) -> list[Samples]:
        if not any(map(len, parts)):
            return []
        rate_hz, full_scale_db = self._config.rate_hz, self._config.full_scale_db
        data = np.concatenate(parts)
        return [Samples(data=data, rate_hz=rate_hz, full_scale_db=full_scale_db, monotonic_s=captured_s)]

    def _only_card(self) -> str:
        if len(names := capture_devices(self._cards)) == 1:
            return names[0]
        raise DeviceError(f"the alsa source has no `device`, and {self._listing()}")

    def _cure(self, error: str) -> str:
        if "busy" in error:
            return "another program holds it: stop that (the noisepost service, PipeWire or PulseAudio)"
        if "Permission denied" in error or "not permitted" in error:
            return "add the user to the group audio"
        return self._listing()

    def _listing(self) -> str:
        if not (names := capture_devices(self._cards)):
            return (
                "no sound card can record; plug the interface in, or enable the HAT's overlay in config.txt"
            )
        return (
            f"these cards can record: {', '.join(names)}; set `device` to one of them, "
            "check the cable, and see that the user is in the group audio"
        )


def capture_devices(cards: Path = CARDS) -> list[str]:
    """The ALSA names of the cards that can record. Unlike numbers, they outlast a re-plug."""
    return [
        f"hw:CARD={_text(stream.parent / 'id').strip()},DEV={stream.name[3:-1]}"
        for stream in sorted(cards.glob("card[0-9]*/pcm[0-9]*c"))
    ]


def decode(raw: bytes, format_name: str, channels: int, channel: int) -> NDArray[Any]:
    """One channel of interleaved frames, with 24 bits left-justified in 32."""
    if format_name == "S24_3LE":
        triples = np.frombuffer(raw, np.uint8).reshape(-1, channels, 3)[:, channel - 1]
        padded = np.zeros((len(triples), 4), np.uint8)
        padded[:, 1:] = triples
        return padded.view("<i4").ravel()
    kind = {"S16_LE": "<i2", "FLOAT_LE": "<f4"}.get(format_name, "<i4")
    samples: NDArray[Any] = np.frombuffer(raw, kind)[channel - 1 :: channels]
    return samples << 8 if format_name == "S24_LE" else samples


def _silence_libasound() -> None:
    """It prints several lines for each failed opening, which would fill the journal while a card is away.

    The handler is a C function that ignores its arguments: a Python one could be called during shutdown.
    """
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libasound.so.2").snd_lib_error_set_handler(ctypes.CDLL(None).getpid)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
