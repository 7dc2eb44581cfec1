"""The real pyalsaaudio and libasound, on ALSA's file plugin."""

import pickle
import subprocess
import sys

import msgspec
import numpy as np
import pytest

from noisepost.errors import InputError
from noisepost.sources.alsa import AlsaConfig, capture_devices
from noisepost.sources.base import Gap, Samples
from tests.support import fake_alsa

RATE, PERIOD = 8000, 1000
RAMP = np.arange(12 * RATE, dtype="<i4")
RECORD = """
import itertools, pathlib, pickle, sys
from noisepost.errors import InputError
from noisepost.sources.alsa import AlsaConfig
from tests.support.fake_clock import FakeClock
keys, count, method = pickle.load(sys.stdin.buffer)
try:
    source = AlsaConfig(**keys).open(FakeClock(), pathlib.Path.home() / "asound")
    result = list(itertools.islice(getattr(source, method)(), count))
except InputError as error:
    result = error
pickle.dump(result, sys.stdout.buffer)
"""


@pytest.fixture(scope="module")
def shim(tmp_path_factory):
    return fake_alsa.build_shim(tmp_path_factory.mktemp("shim"))


@pytest.fixture
def python(tmp_path, shim, pytestconfig):
    def run(script, raw=RAMP, stdin=b"", **faults):
        environment = fake_alsa.card(tmp_path, bytes(raw), shim, **faults)
        command, folder = [sys.executable, "-c", script], pytestconfig.rootpath
        done = subprocess.run(command, input=stdin, capture_output=True, env=environment, cwd=folder)
        assert done.returncode == 0, done.stderr.decode()
        return done

    return run


@pytest.fixture
def record(python):
    def run(count, raw=RAMP, card=None, method="blocks", **keys):
        keys = {"device": fake_alsa.DEVICE, "rate_hz": RATE, "settle": "0s"} | keys
        done = python(RECORD, raw, pickle.dumps((keys, count, method)), **card or {})
        if isinstance(result := pickle.loads(done.stdout), InputError):
            raise result
        return result

    return run


def list_card(home, number, name, *streams):
    for stream in streams:
        (home / f"asound/card{number}/{stream}/sub0").mkdir(parents=True)
    (home / f"asound/card{number}/id").write_text(name + "\n")


def spans(blocks):
    """Where in `RAMP` each block starts and ends, having checked that nothing is missing inside it."""
    assert all((np.diff(b.data) == 1).all() for b in blocks if isinstance(b, Samples))
    return ["gap" if isinstance(b, Gap) else (b.data[0], b.data[-1] + 1) for b in blocks]


@pytest.mark.parametrize("name", ["S32_LE", "S24_3LE", "S24_LE", "FLOAT_LE", "S16_LE"])
def test_whichever_format_the_card_has_gives_the_same_values_on_the_chosen_channel(record, name):
    codes = np.random.default_rng(1).integers(-(2**15), 2**15, (2 * RATE, 2), dtype="<i4")
    raw = {
        "S32_LE": codes << 16,
        "S24_3LE": (codes << 8).view("u1").reshape(-1, 4)[:, :3],
        "S24_LE": codes << 8 & 0xFFFFFF,  # Some drivers do not extend the sign.
        "FLOAT_LE": (codes / 2**15).astype("<f4"),
        "S16_LE": codes.astype("<i2"),
    }[name]
    blocks = record(2, raw.tobytes(), {"format": name}, channel=2, full_scale_db=120.0)
    data = np.concatenate([block.data for block in blocks])
    full = 1 if data.dtype.kind == "f" else 2 ** (8 * data.itemsize - 1)
    assert (data / full == codes[:, 1] / 2**15).all()
    assert {(b.rate_hz, b.full_scale_db, len(b.data)) for b in blocks} == {(RATE, 120.0, RATE)}
    assert blocks[0].monotonic_s is not None


def test_the_library_still_substitutes_silently_and_reports_an_overrun_as_a_count(python):
    script = """
import alsaaudio as a
pcm = a.PCM(a.PCM_CAPTURE, device="test", rate=48000, channels=1, format=a.PCM_FORMAT_S32_LE)
print(*(pcm.info()[key] for key in ("rate", "channels", "format_name")), pcm.read()[0])
"""
    done = python(script, rate=44100, channels=2, format="S16_LE", reads="o")
    assert done.stdout.split() == [b"44100", b"2", b"S16_LE", b"-32"]


def test_a_card_that_is_only_stereo_is_not_read_as_mono(record):
    (block,) = record(1, card={"channels": 2})
    assert (block.data == RAMP[: 2 * RATE : 2]).all()


@pytest.mark.parametrize(
    ("card", "keys", "cure"),
    [
        ({"rate": 44100}, {}, "set rate_hz = 44100"),
        ({"format": "S16_LE"}, {"format": "S32_LE"}, 'set format = "S16_LE"'),
        ({"format": "U8"}, {}, "gives U8 samples"),
        ({"channels": 2}, {"channels": 1}, "set channels = 2"),
        ({"channels": 2}, {"channel": 3}, "`channel` from 1 to 2"),
    ],
)
def test_a_substituted_setting_is_refused_with_its_cure(record, card, keys, cure):
    with pytest.raises(InputError, match=cure):
        record(1, card=card, **keys)


def test_a_wrong_card_that_is_plugged_in_later_gives_gaps_and_does_not_end_the_terminal(record):
    gaps = record(3, card={"opens": "u", "rate": 44100}, method="capture")
    assert ["44100 Hz" in gap.reason for gap in gaps] == [False, True, True]


def test_a_plugin_that_resamples_behind_the_librarys_back_is_refused(record, tmp_path):
    list_card(tmp_path, 3, "USB", "pcm0c")
    (tmp_path / "asound/card3/pcm0c/sub0/hw_params").write_text("channels: 1\nrate: 16000 (16000/1)\n")
    with pytest.raises(InputError, match="resampled from a card that runs at 16000 Hz"):
        record(1, card={"card": 3})


def test_an_overrun_is_a_gap_at_its_own_place_and_nothing_before_it_is_lost(record):
    blocks = record(4, card={"reads": "." * 11 + "o"})
    assert spans(blocks) == [(0, 8000), (8000, 11000), "gap", (11000 + PERIOD, 19000 + PERIOD)]
    assert "overran" in blocks[2].reason


def test_recording_resumes_after_an_unplug(record):
    blocks = record(5, card={"reads": "...u", "opens": ".uu"}, method="capture")
    assert spans(blocks[:4]) == [(0, 3000), "gap", "gap", "gap"]
    assert spans(blocks[4:]) == [(0, 8000)]
    assert "plug the interface in" in blocks[2].reason


def test_the_thump_after_each_opening_is_dropped(record):
    blocks = record(3, card={"reads": "......u"}, settle="300ms")
    assert spans(blocks) == [(2400, 6000), "gap", (2400, 11000)]


def test_a_long_settling_time_is_not_silent(record):
    blocks = record(4, settle="3s", method="capture")
    assert spans(blocks) == ["gap", "gap", "gap", (24000, 32000)]


def test_a_card_that_hangs_gives_gaps_and_lets_the_program_end(record):
    assert "delivers no samples" in record(1, card={"reads": "h"})[0].reason


@pytest.mark.parametrize(("letter", "cure"), [("b", "another program holds it"), ("p", "group audio")])
def test_a_card_that_cannot_be_opened_names_the_cure(record, letter, cure):
    gap, block = record(2, card={"opens": letter})
    assert cure in gap.reason
    assert len(block.data) == RATE


def test_an_unknown_device_lists_the_cards_that_can_record_and_keeps_the_log_quiet(python, tmp_path):
    list_card(tmp_path, 0, "vc4hdmi", "pcm0p")
    list_card(tmp_path, 2, "sndrpihifiberry", "pcm0c", "pcm0p")
    done = python(RECORD, stdin=pickle.dumps(({"device": "hw:CARD=misspelt"}, 20, "capture")))
    reason = pickle.loads(done.stdout)[-1].reason
    assert "can record: hw:CARD=sndrpihifiberry,DEV=0;" in reason
    assert done.stderr == b""


def test_with_no_device_the_only_card_is_taken_and_two_are_not_guessed_between(record, tmp_path):
    list_card(tmp_path, 1, "First", "pcm0c")
    assert "cannot record from hw:CARD=First,DEV=0" in record(1, device=None)[0].reason
    list_card(tmp_path, 2, "Second", "pcm1c")
    assert capture_devices(tmp_path / "asound") == ["hw:CARD=First,DEV=0", "hw:CARD=Second,DEV=1"]
    assert "has no `device`" in record(1, device=None)[0].reason


def test_a_missing_library_names_the_extra(python):
    done = python(
        "import sys; sys.modules['alsaaudio'] = None" + RECORD, stdin=pickle.dumps(({}, 1, "blocks"))
    )
    assert '".[alsa]"' in str(pickle.loads(done.stdout))


@pytest.mark.parametrize(
    "keys",
    [
        {"rate_hz": 48},
        {"channel": 0},
        {"channel": 3, "channels": 2},
        {"format": "S24"},
        {"full_scale_db": float("nan")},
        {"device": ""},
        {"settle": "2h"},
    ],
)
def test_a_bad_key_is_named(keys):
    with pytest.raises(msgspec.ValidationError, match=f"`{next(iter(keys))}`"):
        msgspec.convert(keys, AlsaConfig)
