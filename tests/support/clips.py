"""A terminal that has heard a siren and keeps its clip, and an editor who wants to hear it."""

import io
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import soundfile

from noisepost.sources.base import Gap, Samples
from noisepost.terminal.config import load_config
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.service import serve
from tests.support.processes import wait_for
from tests.support.signals import EIGHT
from tests.support.terminal import AUDIO, FULL_SCALE_DB, RATE_HZ, configure, hiss, sine

EVENTS = "/api/v1/terminals/elm-street/events"
SIREN = f"{EVENTS}/{int(EIGHT + 20) * 1000}"


def street_with_a_siren():
    """A minute. From second 20 to 28 a horn of 80 dB changes between 1000 and 500 Hz each second."""
    horn = [sine(1, 80, frequency_hz) for frequency_hz in (1000, 500) * 4]
    return hiss(60, 55) + np.concatenate([np.zeros(20 * RATE_HZ), *horn, np.zeros(32 * RATE_HZ)])


@contextmanager
def listening_terminal(folder, broker_url, key):
    """In this process. It hears a minute and a half after eight o'clock at once, and then takes commands."""
    tables = f'{AUDIO}[events]\nthreshold_db = 70\naudio = true\n[mqtt]\nurl = "{broker_url}"\n'
    config, stop = (
        load_config(configure(folder, f'{tables}[remote]\nkey = "{key}"\n', "30s")),
        threading.Event(),
    )

    def blocks():
        for second in np.split(np.concatenate([street_with_a_siren(), hiss(32, 55)]), 92):
            yield Samples(data=second, rate_hz=RATE_HZ, full_scale_db=FULL_SCALE_DB)
        while True:
            stop.wait(0.2)
            yield Gap("the test has no more sound")

    source = SimpleNamespace(start_s=EIGHT, blocks=blocks)
    thread = threading.Thread(target=serve, args=(config, Hardware(), stop.is_set, lambda _: None, source))
    thread.start()
    try:
        yield config
    finally:
        stop.set()
        thread.join()


def outcome(api, event, headers, timeout_s=120):
    """Of a request for a clip."""

    def ended():
        state = api.http.get(f"{event}/clip", headers=headers).json()
        return state["state"] != "queued" and state

    return wait_for(ended, "the clip", timeout_s)


def pitches(wav):
    """Of each whole second."""
    audio, rate_hz = soundfile.read(io.BytesIO(wav))
    seconds = audio[: len(audio) // rate_hz * rate_hz].reshape(-1, rate_hz)
    return np.abs(np.fft.rfft(seconds)).argmax(axis=1).tolist()
