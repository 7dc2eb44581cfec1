"""Commands to a terminal in a simulated world, over a real broker."""

import secrets
import subprocess
import sys

import pytest
from nacl.signing import SigningKey

from noisepost.errors import InputError
from noisepost.terminal.remote import wire
from noisepost.terminal.remote.logbook import without_secrets
from noisepost.terminal.remote.settings import in_force, settings_file
from tests.support.processes import wait_for
from tests.support.server import Peer
from tests.support.terminal import AUDIO, DC_OUTPUT, PowerCut, World, hiss, spans_s

KEY = SigningKey(bytes(32))
PUBLIC = wire.public_text(KEY)


class Desk:
    """Speaks for the server, between a script's blocks."""

    def __init__(self, folder, broker, peer):
        self.folder, self.broker, self.peer = folder, broker, peer

    def world(self, tables=DC_OUTPUT, interval="1m", top=""):
        link = f'[mqtt]\nurl = "{self.broker.url}"\n[remote]\nkey = "{PUBLIC}"\n'
        self._world = World(self.folder, link + tables, interval, top)
        return self._world

    def begin(self, kind, arguments):
        wait_for(lambda: self._world.ask().connected and self.peer.on("status"), "the terminal")
        command = {"terminal": "elm-street", "id": secrets.token_hex(4), "kind": kind, "arguments": arguments}
        ready = wait_for(self._send(wire.Command(**command)), "a challenge")
        return self._send(wire.Command(**command, attempt=2, challenge=ready.challenge, valid_s=300))

    def set(self, changes):
        return wait_for(self.begin("set", changes), "a reply")

    def _send(self, command):
        def reply():
            heard = (one.payload for one in self.peer.heard if one.topic.endswith("/reply"))
            replies = (wire.unseal(payload, {PUBLIC[:16]: KEY})[0] for payload in heard)
            return next(
                (one for one in replies if (one.id, one.attempt) == (command.id, command.attempt)), None
            )

        self.peer.send(wire.sign(command, KEY), kind="command", terminal="elm-street")
        return reply

    def delivered(self):
        wait_for(lambda: not self._world.ask().health.backlog, "the broker to take the reports")

    @property
    def stored(self):
        return settings_file(self._world.config.state_dir).load()


@pytest.fixture
def desk(tmp_path, mosquitto):
    with Peer(mosquitto, "noisepost/+/reply", "noisepost/+/status") as peer:
        yield Desk(tmp_path, mosquitto, peer)


def test_settings_take_effect_at_the_next_interval_with_no_sound_lost_and_last(desk):
    world = desk.world()

    def script():
        yield from world.levels(90)
        changes = {"interval": "5m", "percentiles": [10], "events.threshold_db": 70, "metered": True}
        assert desk.set(changes).state == "done"
        for seconds, level_db in ((10, 55), (5, 80), (95, 55), (5, 80), (425, 55)):
            yield from world.levels(seconds, level_db, sd_db=1)
        desk.delivered()
        wait_for(lambda: desk.peer.on("status")[-1]["metered"], "a metered status")
        yield from world.stop()

    reports = world.run(script())
    assert spans_s(reports) == [(0, 60), (60, 120), (120, 300), (300, 600)]
    assert [one.measured_s for one in reports] == pytest.approx([60, 60, 180, 300], abs=0.01)
    assert [(len(one.percentiles), len(one.events)) for one in reports] == [(7, 0), (7, 0), (1, 1), (1, 0)]
    assert not desk.stored.on_trial and in_force(world.config).mqtt.keepalive_s == 240
    assert [told["online"] for told in desk.peer.on("status")[:-1]].count(False) == 0
    assert spans_s(world.run(world.levels(280)))[0] == (600, 900)


def test_bands_come_on_for_a_whole_interval(desk):
    world = desk.world(AUDIO, "4s", "bands = false")

    def script():
        yield from world.sound(hiss(2, 60))
        desk.set({"bands": True})
        yield from world.sound(hiss(6, 60, seed=1))

    before, after = world.run(script())[:2]
    assert before.bands is None and (before.measured_s, after.measured_s) == (4, 4)
    assert after.bands["10000"] == pytest.approx(60 - 10.17, abs=0.3)  # 2308 Hz of 24 kHz.


def test_settings_that_do_not_fit_are_refused_and_nothing_is_kept(desk):
    world = desk.world()

    def script():
        yield from world.levels(1)
        for changes, said in (
            ({"interval": "5m", "check.at": "04:00"}, "needs a relay"),
            ({"state_dir": "elsewhere"}, "cannot be set"),
            ({"live": {"on": 1}}, "live=true"),
        ):
            reply = desk.set(changes)
            assert reply.state == "refused" and said in reply.reason
        yield from world.stop()

    world.run(script())
    assert desk.stored is None


@pytest.mark.parametrize("cannot", ["measure", "report"])
def test_settings_are_undone_if_the_terminal_then_cannot_work(desk, cannot):
    world = desk.world()

    def script():
        yield from world.levels(50)
        desk.set({"interval": "30s"})
        if cannot == "measure":
            yield from world.away(300)
        else:
            desk.broker.kill()
            yield from world.levels(1100, sd_db=1)
            desk.broker.start()
        yield from world.levels(200, sd_db=1)
        assert any(
            f"undone, as the terminal could not {cannot}" in one for one in world.ask().health.problems
        )
        yield from world.stop()

    lengths_s = [end - start for start, end in spans_s(world.run(script()))]
    assert (lengths_s[1], lengths_s[-1], desk.stored.values) == (30, 60, {})


def test_settings_under_which_the_terminal_keeps_dying_are_undone(desk):
    world = desk.world()

    def dying(changes=None):
        yield from world.levels(1)
        if changes:
            desk.set(changes)
        raise PowerCut

    world.run(dying({"interval": "30s"}))
    for _ in range(2):
        world.run(dying())
        assert desk.stored.values == {"interval": "30s"}
    world.run(dying())
    assert desk.stored.values == {} and "broke off" in desk.stored.undone.reason


def test_the_system_check_is_sounded_when_asked_for(desk):
    world = desk.world(DC_OUTPUT + "[gpio]\nrelay = 17\n")

    def script():
        yield from world.levels(10)
        reply = desk.begin("check", {})

        def heard():
            for _ in range(100_000):
                if reply():
                    return
                yield from world.levels(1, lambda: 90 if world.gpio.history.get(17, [0])[-1] else 50)

        yield from heard()
        assert reply().reason == "passed: 90.0 dB against a reference of 90.0 dB"
        yield from world.stop()

    world.run(script())


def test_without_remote_the_file_alone_counts_and_nothing_of_it_is_loaded(tmp_path):
    world = World(tmp_path, '[source]\nkind = "street"\nrealtime = false\nduration = "1s"\n')
    world.config.state_dir.mkdir()
    (world.config.state_dir / "remote-settings.json").write_text(
        '{"version": 1, "values": {"interval": "9s"}}'
    )
    assert in_force(world.config).interval == "1m"
    command = [sys.executable, "-X", "importtime", "-m", "noisepost", "run", "--config", world.path]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "terminal.loop" in loaded and "nacl" not in loaded and "terminal.remote" not in loaded


def test_a_key_that_is_none_is_named(tmp_path):
    with pytest.raises(InputError, match="noisepost-server remote key"):
        World(tmp_path, DC_OUTPUT + '[mqtt]\nurl = "mqtt://127.0.0.1"\n[remote]\nkey = "abc"\n')


def test_no_password_is_sent_back(tmp_path):
    (tmp_path / "password").write_text("hunter2\n")
    mqtt = '[mqtt]\nurl = "ws://elm:p%40ss@127.0.0.1/mqtt?token=abc"\npassword_file = "password"\n'
    config = World(tmp_path, DC_OUTPUT + mqtt).config
    said = without_secrets(f"{config.mqtt.url} refused p@ss and hunter2", config)
    assert said == "ws://...127.0.0.1/mqtt?... refused ... and ..."
