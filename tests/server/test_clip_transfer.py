"""What the server makes of the pieces that a terminal sends, and when a terminal sends one."""

import io
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest
import soundfile

from noisepost.errors import InputError
from noisepost.terminal.clips.pieces import PIECE_BYTES, clip_action, piece_of
from noisepost.terminal.remote.settings import checked
from noisepost_server.fleet import sound
from noisepost_server.fleet.clip_transfer import take_piece
from noisepost_server.store import clips
from noisepost_server.store.database import Database


def ogg(seconds=5, rate_hz=8000, channels=1, seed=0):
    buffer, noise = io.BytesIO(), np.random.default_rng(seed).normal(0, 0.1, (seconds * rate_hz, channels))
    soundfile.write(buffer, noise, rate_hz, "VORBIS", format="OGG")
    return buffer.getvalue()


@pytest.fixture
def connection(tmp_path):
    with Database(tmp_path / "noise.db") as database, database.write() as opened:
        clips.begin(opened, "elm", 1000, 1, 0.0)
        yield opened


def send(connection, clip, offset=0, **changed):
    """Gives the offset that the server asks for next, or None."""
    line = SimpleNamespace(terminal="elm", arguments={"start_ms": 1000, "LAE": 80.0, "offset": offset})
    piece = msgspec.structs.replace(piece_of(clip, 3.0, offset), **changed)
    more = take_piece(connection, line, msgspec.to_builtins(piece))
    return more and more["offset"]


def send_all(connection, clip, offset=0):
    while offset is not None:
        offset = send(connection, clip, offset)


def test_a_piece_that_comes_twice_is_kept_once(connection):
    clip = ogg()
    assert send(connection, clip) == send(connection, clip) == PIECE_BYTES
    send_all(connection, clip, PIECE_BYTES)
    row = clips.get(connection, "elm", 1000)
    assert (row.content, row.duration_s, row.lead_s) == (clip, 5.0, 3.0)


def test_pieces_of_two_clips_are_never_joined(connection):
    send(connection, ogg())
    with pytest.raises(InputError, match="do not fit"):
        send(connection, ogg(seed=1), PIECE_BYTES)
    assert clips.get(connection, "elm", 1000).content == b""


@pytest.mark.parametrize("changed", [{"size": 2**21}, {"size": 10}, {"content": b"x"}, {"lead_s": 1e9}])
def test_a_piece_out_of_bounds_is_refused(connection, changed):
    with pytest.raises(InputError):
        send(connection, ogg(), **changed)


@pytest.mark.parametrize(
    "make", [lambda: b"RIFF" * 99, lambda: ogg()[:200], lambda: ogg(62, 1000), lambda: ogg(1, channels=2)]
)
def test_what_no_terminal_would_make_is_not_kept(connection, make):
    with pytest.raises(InputError, match="not a clip"):
        send_all(connection, make())
    assert clips.get(connection, "elm", 1000).content == b""


def test_a_piece_waits_for_the_reports_and_for_the_piece_before():
    def ready(**uplink):
        return clip_action(None, SimpleNamespace(**uplink)).ready()

    assert ready(drained=True, replying=False)
    assert not ready(drained=False, replying=False) and not ready(drained=True, replying=True)


@pytest.mark.parametrize("change", [{"events.audio": True}, {"clips.max_age": "1d"}])
def test_no_command_turns_clips_on_or_changes_their_limits(change):
    with pytest.raises(InputError):
        checked(change)


@pytest.mark.parametrize(
    ("rate_hz", "tone_hz", "octaves"), [(16000, 3200, 6), (14700, 800, 4), (860, 200, 2)]
)
def test_a_tone_is_drawn_and_played_at_its_pitch(rate_hz, tone_hz, octaves):
    tone = sound.Sound(0.5 * np.sin(2 * np.pi * tone_hz / rate_hz * np.arange(rate_hz)), rate_hz)
    column = sound.spectrogram(tone)[::-1, 350]
    assert (column.argmax() + 0.5) / len(column) * 7 == pytest.approx(octaves, abs=0.07)
    played, played_hz = soundfile.read(io.BytesIO(sound.wav(tone)))
    assert played_hz >= 8000 and np.abs(np.fft.rfft(played)).argmax() == tone_hz
