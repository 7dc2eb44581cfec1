"""The terminal's pins, through the RPi.GPIO API: LED, button, door, rain and relay.

Pins are polled, because RPi.GPIO's edge detection fails from Linux 6.6 on.
"""

import enum
import importlib
import logging
import math
import threading
import time
from contextlib import suppress
from typing import Any, Self

from noisepost.settings import Section
from noisepost.sources.capture import Clock
from noisepost.sources.checks import check_choice

log = logging.getLogger(__name__)

INPUTS = ("button", "door", "rain")
OUTPUTS = ("led", "relay")
POLL_S = 0.02
RETRY_S = 10.0
RELAY_LIMIT_S = 600.0
"""The relay drops by itself after this long, so that a hung run loop cannot leave a check sounding."""
_DEBOUNCE_S = {"button": 0.035, "door": 0.5, "rain": 0.015}
"""A tipping bucket closes its contact for only 50 to 100 ms."""
_SLOT_S = 0.125
_CURE = (
    'on a Raspberry Pi run deploy/install.sh, or `pip install ".[pi]"` (".[pi5]" on a Pi 5, never both) '
    "and add the user to the group gpio; elsewhere remove [gpio] from the configuration"
)


class Led(enum.Enum):
    """What the LED says: a pattern that repeats, a character for each 125 ms."""

    OFF = "."
    MEASURING = "#......................."
    OFFLINE = "#.#....................."
    FAULT = "#."
    CALIBRATING = "####...."
    DONE = "#"


class GpioConfig(Section, frozen=True, kw_only=True):
    """`[gpio]`: BCM numbers. Contacts go between their pin and ground."""

    led: int | None = None
    button: int | None = None
    door: int | None = None
    rain: int | None = None
    relay: int | None = None
    invert: tuple[str, ...] = ()
    """Pins that work the other way round, such as a relay board that switches on at a low level."""

    def __post_init__(self) -> None:
        used: dict[int, str] = {}
        for name, pin in self.pins().items():
            if not 2 <= pin <= 27:
                raise ValueError(f"`{name}` is {pin}; give a BCM number from 2 to 27, not a header position")
            if used.setdefault(pin, name) != name:
                raise ValueError(f"`{used[pin]}` and `{name}` are both GPIO {pin}; give each its own pin")
        for name in self.invert:
            check_choice("invert", name, INPUTS + OUTPUTS)

    def pins(self) -> dict[str, int]:
        """The pins that are in use, by name."""
        return {name: pin for name in INPUTS + OUTPUTS if (pin := getattr(self, name)) is not None}


class _Contact:
    """A level counts once it has held for `debounce_s`."""

    def __init__(self, debounce_s: float) -> None:
        self.state: bool | None = None
        self._debounce_s, self._level, self._since_s = debounce_s, False, math.inf

    def sample(self, level: bool, now_s: float) -> None:
        if level != self._level or now_s < self._since_s:
            self._level, self._since_s = level, now_s
        elif now_s - self._since_s >= self._debounce_s:
            self.state = level


class Panel:
    """Used in a `with`, it polls in a thread of its own; otherwise call `poll` every `POLL_S`.

    Nothing here raises. With no pins it does nothing; with no working library it sets `problem`, reads
    None, and tries again every `RETRY_S`.
    """

    def __init__(self, config: GpioConfig | None = None, gpio: Any = None, clock: Clock = time) -> None:
        """`gpio` stands in for the module `RPi.GPIO`."""
        self.problem: str | None = None
        self._config = config or GpioConfig()
        self._pins, self._gpio, self._clock = self._config.pins(), gpio, clock
        self._contacts: dict[str, _Contact] = {}
        self._driven: dict[str, bool] = {}
        self._pattern, self._pressed, self._rained, self._claimed = Led.OFF, False, False, False
        self._pattern_s = self._retry_s = self._relay_until_s = -math.inf
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._poll_until_closed, name="gpio", daemon=True)
        self.poll()

    def __enter__(self) -> Self:
        if self._pins:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def door_open(self) -> bool | None:
        """None if unknown. The contact is closed while the door is, so a cut wire reads as open."""
        return self._contacts["door"].state if "door" in self._contacts else None

    @property
    def has_relay(self) -> bool:
        """Whether `set_relay` moves a pin."""
        return self._claimed and "relay" in self._pins

    def pressed(self) -> bool:
        """Whether the button went down since the last call. One that is stuck down never did."""
        with self._lock:
            pressed, self._pressed = self._pressed, False
        return pressed

    def rained(self) -> bool:
        """Whether the rain contact has been closed, however briefly, since the last call."""
        with self._lock:
            rained, self._rained = self._rained, False
        return rained

    def show(self, pattern: Led) -> None:
        """Blink `pattern` from now on."""
        with self._lock:
            if pattern is not self._pattern:
                self._pattern, self._pattern_s = pattern, self._clock.monotonic()

    def set_relay(self, on: bool) -> None:
        """Switch the relay at once. It stays on for `RELAY_LIMIT_S` at the most."""
        with self._lock:
            self._relay_until_s = self._clock.monotonic() + RELAY_LIMIT_S if on else -math.inf
            self.poll()

    def poll(self) -> None:
        """Read the contacts and move the outputs, once."""
        with self._lock:
            now_s = self._clock.monotonic()
            if not self._pins or self._closed.is_set() or now_s < self._retry_s:
                return
            try:
                if not self._claimed:
                    self._claim()
                self._read(now_s)
                self._write(now_s)
                self.problem = None
            except Exception as error:  # RPi.GPIO raises RuntimeError, even on import; lgpio has its own.
                self._fail(error, now_s)

    def close(self) -> None:
        """Switch the outputs off and give the pins back."""
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join()
        with self._lock:
            self._release()

    def _poll_until_closed(self) -> None:
        while not self._closed.is_set():
            self.poll()
            time.sleep(POLL_S if "rain" in self._pins else 2 * POLL_S)

    def _claim(self) -> None:
        gpio = self._gpio = self._gpio or importlib.import_module("RPi.GPIO")
        gpio.setwarnings(False)
        gpio.setmode(gpio.BCM)
        for name, pin in self._pins.items():
            if name in INPUTS:
                gpio.setup(pin, gpio.IN, pull_up_down=gpio.PUD_UP)
                self._contacts[name] = _Contact(_DEBOUNCE_S[name])
            else:
                gpio.setup(pin, gpio.OUT, initial=int(name in self._config.invert))
                self._driven[name] = False
        self._claimed = True

    def _read(self, now_s: float) -> None:
        for name, contact in self._contacts.items():
            closed = bool(self._gpio.input(self._pins[name])) == (name in self._config.invert)
            before = contact.state
            contact.sample(closed != (name == "door"), now_s)
            if name == "button" and contact.state and before is False:
                self._pressed = True
            if name == "rain" and contact.state:
                self._rained = True

    def _write(self, now_s: float) -> None:
        slots = self._pattern.value
        slot = int((now_s - self._pattern_s) / _SLOT_S) % len(slots) if len(slots) > 1 else 0
        self._drive("led", slots[slot] == "#")
        self._drive("relay", now_s < self._relay_until_s)

    def _drive(self, name: str, on: bool) -> None:
        if self._driven.get(name, on) != on:
            self._gpio.output(self._pins[name], int(on != (name in self._config.invert)))
            self._driven[name] = on

    def _fail(self, error: Exception, now_s: float) -> None:
        problem = f"the GPIO pins are not working ({error}); {_CURE}"
        if problem != self.problem:
            log.warning("%s", problem)
        self.problem, self._retry_s, self._relay_until_s = problem, now_s + RETRY_S, -math.inf
        self._release()

    def _release(self) -> None:
        """Outputs stay driven, off: a pin given back floats or is pulled down, which can close a relay."""
        for name in self._driven:
            with suppress(Exception):
                self._drive(name, False)
        if self._contacts:
            with suppress(Exception):
                self._gpio.cleanup([self._pins[name] for name in self._contacts])
        self._contacts, self._driven, self._claimed = {}, {}, False
