"""The uplink against real brokers."""

import json
import signal
import socket
import sqlite3
import subprocess
import sys
import time
import warnings
from contextlib import closing, contextmanager

import pytest

from noisepost.mqtt import MqttConfig
from noisepost.reports import Event, Health, Live
from noisepost.terminal.delivery.archive import FILE_NAME
from noisepost.terminal.delivery.dispatch import IN_FLIGHT, Dispatcher
from noisepost.terminal.delivery.outbox import Outbox
from noisepost.terminal.delivery.pace import USUAL
from noisepost.terminal.delivery.uplink import NEWS_BURST, Uplink
from noisepost.times import utc
from tests.support import disk
from tests.support.broker import Mosquitto
from tests.support.delivery import MARCH_S, Acknowledger, Listener, report
from tests.support.processes import free_port, wait_for
from tests.support.relay import Relay


@pytest.fixture
def outbox(tmp_path):
    with Outbox(tmp_path / "state", "elm") as outbox:
        yield outbox


@contextmanager
def running(url, outbox, **keys):
    uplink = Uplink(MqttConfig(url=url, **keys), outbox, 900)
    uplink.start()
    try:
        yield uplink
    finally:
        uplink.stop()


def add(outbox, count, values=0):
    for _ in range(count):
        outbox.add(report(outbox.counts().stored, values=values))


def wait_until_acknowledged(outbox, but=0):
    wait_for(lambda: outbox.counts().unacknowledged == but, "the server to acknowledge the reports")


def upto(last):
    return list(range(1, last + 1))


@contextmanager
def iotcore(max_payload_size):
    pytest.importorskip("iotcore")
    port = free_port()
    options = f"listen='127.0.0.1', port={port}, max_payload_size={max_payload_size}"
    code = f"from iotcore.iotcore import IotCoreBroker; IotCoreBroker({options}).run_forever()"

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([sys.executable, "-c", code]) as process:
        try:
            wait_for(listening, "iotcore to listen")
            yield f"mqtt://127.0.0.1:{port}"
        finally:
            process.kill()


def test_every_report_goes_once_in_order_and_the_newest_is_retained(mosquitto, outbox):
    add(outbox, 40)
    with Listener(mosquitto.url) as dashboard:
        with running(mosquitto.url, outbox) as uplink:
            add(outbox, 5)
            assert uplink.wait_drained(60)
        with running(mosquitto.url, outbox):
            add(outbox, 1)
            dashboard.wait("report", 46)
        wait_for(
            lambda: [status["online"] for status in dashboard.on("status")] == [True, False] * 2, "goodbye"
        )
    assert (dashboard.seqs("report"), dashboard.on("backfill")) == (upto(46), [])
    with Listener(mosquitto.url) as late:
        assert late.wait("report")[0]["seq"] == 46


def test_paho_is_used_through_its_current_callback_interface():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert MqttConfig(url="mqtt://127.0.0.1").client("a").callback_api_version.name == "VERSION2"


def test_what_is_published_while_offline_arrives_once(mosquitto, outbox):
    with (
        Listener(mosquitto.url) as dashboard,
        Relay(mosquitto.port) as relay,
        running(relay.url, outbox) as uplink,
    ):
        dashboard.wait("status")
        relay.cut()
        wait_for(lambda: uplink.error, "the uplink to notice")
        add(outbox, 3)
        uplink.event(Event(utc(MARCH_S), 4.0, 80.0, 77.0))
        uplink.live(Live(utc(MARCH_S), 50.0, 52.0))
        assert not uplink.wait_drained(0.3)
        relay.mend()
        dashboard.wait("report", 3)
        uplink.live(Live(utc(MARCH_S + 1), 60.0, 62.0))
        assert [live["LAeq"] for live in dashboard.wait("live")] == [60.0]
        assert uplink.error is None
    assert (dashboard.seqs("report"), len(dashboard.on("event"))) == ([1, 2, 3], 1)


def test_the_will_says_offline_and_the_status_carries_health(mosquitto, outbox):
    add(outbox, 2)
    with (
        Listener(mosquitto.url) as dashboard,
        Relay(mosquitto.port) as relay,
        running(relay.url, outbox) as uplink,
    ):
        assert uplink.wait_drained(60)
        uplink.status(Health(door_open=True, problems=["the door is open"]))
        wait_for(lambda: any(status["health"]["door_open"] for status in dashboard.on("status")), "health")
        status = dashboard.on("status")[-1]
        relay.cut()
        wait_for(lambda: not dashboard.on("status")[-1]["online"], "the will")
        with Listener(mosquitto.url) as late:
            assert late.wait("status")[0]["online"] is False
    assert (status["stream"], status["oldest_seq"], status["newest_seq"]) == (outbox.stream, 1, 2)
    assert (status["health"]["backlog"], status["health"]["unacknowledged"]) == (0, 2)
    assert status["health"]["problems"] == ["the door is open"]


def test_no_call_waits_for_a_broker_that_never_answers(outbox):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        uplink = Uplink(MqttConfig(url=f"mqtt://127.0.0.1:{mute.getsockname()[1]}"), outbox)
        uplink.start()
        with mute.accept()[0]:
            add(outbox, 3)
            for _ in range(5000):
                uplink.event(Event(utc(MARCH_S), 4.0, 80.0, 77.0))
                uplink.status(Health())
            uplink.stop(0.1)
            assert uplink.error is None  # All that came back while the first attempt was still waiting.
    assert outbox.counts().backlog == 3


def test_a_lost_report_and_a_lost_last_report_are_each_sent_again_once(mosquitto, outbox):
    def loses(kind, body):
        return kind == "report" and body["seq"] in (2, 5)

    with Acknowledger(mosquitto.url, loses) as server, running(mosquitto.url, outbox):
        add(outbox, 5)
        wait_until_acknowledged(outbox)
    assert (server.seqs("report"), server.seqs("backfill")) == (upto(5), [2, 5])


def test_the_retained_word_of_a_server_that_has_gone_makes_nothing_go_again(mosquitto, outbox):
    with Acknowledger(mosquitto.url), running(mosquitto.url, outbox):
        add(outbox, 1)
        wait_until_acknowledged(outbox)
    with Listener(mosquitto.url) as dashboard, running(mosquitto.url, outbox):
        add(outbox, 30)
        dashboard.wait("status", 4)  # It has asked twice, which is enough with a running server.
    assert (dashboard.seqs("report"), dashboard.on("backfill")) == (upto(31), [])


def test_a_server_restored_from_a_backup_gets_every_stream_again(mosquitto, outbox):
    add(outbox, 70)
    with disk.full():
        add(outbox, 2)
    add(outbox, 1)
    with Acknowledger(mosquitto.url) as server, running(mosquitto.url, outbox) as uplink:
        assert uplink.wait_drained(60)
        wait_until_acknowledged(outbox)
        everything, server.have = server.have, {(outbox.stream, 1)}
        uplink.status(Health())
        wait_for(lambda: server.have == everything, "the repair")
    assert len(everything) == len(server.on("report")) == 73
    assert len({stream for stream, _ in everything}) == 2


def test_over_a_slow_link_a_new_report_overtakes_the_backlog_and_report_stays_in_order(mosquitto, outbox):
    add(outbox, 120, values=900)
    with (
        Acknowledger(mosquitto.url) as server,
        Relay(mosquitto.port, bytes_per_s=100_000) as relay,
        running(relay.url, outbox),
    ):
        server.wait("report", 5)
        add(outbox, 1)
        wait_for(lambda: (outbox.stream, 121) in server.have, "the new report")
        assert len(server.on("report")) < 60
        relay.bytes_per_s = None
        server.wait("report", 121)
    assert server.seqs("report") == upto(121)
    assert set(server.seqs("backfill")) <= {120, 121}


def test_a_backlog_keeps_within_reach_of_a_slow_server(mosquitto, outbox):
    """Mosquitto drops what overflows a subscriber's queue, after acknowledging it."""
    add(outbox, 200)
    leads = []

    def dawdles(kind, body):
        time.sleep(0.012 if len(leads) < 110 else 0)
        leads.append(outbox.books.of(outbox.stream).sent - len(server.have))

    with Acknowledger(mosquitto.url, dawdles) as server, running(mosquitto.url, outbox):
        wait_until_acknowledged(outbox)
    assert max(leads) <= 110


@contextmanager
def denying(folder):
    """A broker that denies `report` until `allow` is called."""
    acl = folder / "acl"
    acl.write_text("topic readwrite #\ntopic deny noisepost/elm/report\ntopic deny noisepost/elm/backfill\n")
    with Mosquitto(folder / "broker", f"allow_anonymous true\nacl_file {acl}") as broker:

        def allow():
            acl.write_text("topic readwrite #\n")
            broker.process.send_signal(signal.SIGHUP)

        yield broker.url, allow


def test_a_denial_is_seen_and_the_reports_are_kept_until_it_ends(tmp_path, outbox, caplog):
    add(outbox, 20)
    with denying(tmp_path) as (url, allow), Listener(url) as dashboard, running(url, outbox) as uplink:
        assert "noisepost/elm/report (Not authorized); allow it" in wait_for(
            lambda: uplink.error, "the denial"
        )
        assert outbox.counts().backlog == 20
        allow()
        assert uplink.wait_drained(60)
        wait_for(lambda: 20 in dashboard.seqs("report") and uplink.error is None, "the last report")
    assert dashboard.seqs("report")[-20:] == upto(20)
    assert caplog.text.count("denies") == 1


def test_a_denial_that_3_1_1_hides_is_repaired_by_backfill(tmp_path, outbox):
    add(outbox, 3)
    with (
        denying(tmp_path) as (url, allow),
        Acknowledger(url),
        running(url, outbox, protocol="3.1.1") as uplink,
    ):
        wait_for(lambda: uplink.drained, "the broker to swallow the reports")
        assert outbox.counts().unacknowledged == 3
        allow()
        wait_until_acknowledged(outbox)


def test_nonsense_on_the_ack_topic_does_not_end_the_uplink(mosquitto, outbox):
    """An exception in a callback would end paho's thread, and leave it saying that it is connected."""
    with Listener(mosquitto.url, "noisepost/+/status") as other, running(mosquitto.url, outbox) as uplink:
        other.wait("status")
        backwards = {"schema": 1, "stream": outbox.stream, "have": [[9, 2]]}
        for payload in (b"\xff\xfe", b"[" * 9999, json.dumps(backwards), b'{"schema": 2}', b""):
            other.client.publish("noisepost/elm/ack", payload, 1)
        wait_for(lambda: "schema" in (uplink.error or ""), "the complaint")
        with Acknowledger(mosquitto.url):
            add(outbox, 1)
            wait_until_acknowledged(outbox)
        assert all(status["online"] for status in other.on("status"))


def test_a_damaged_row_does_not_stall_the_queue(mosquitto, outbox, tmp_path):
    add(outbox, 20)
    with closing(sqlite3.connect(tmp_path / "state" / FILE_NAME)) as db, db:
        db.execute("UPDATE reports SET json = 'rot' WHERE seq <= 10 OR seq = 20")
    with Listener(mosquitto.url) as dashboard, running(mosquitto.url, outbox) as uplink:
        assert uplink.wait_drained(60)
        dashboard.wait("report", 9)
    assert (dashboard.seqs("report"), outbox.counts().dropped) == (list(range(11, 20)), 11)


def passes_over_an_oversized_report(url, outbox, **keys):
    for values in (0, 2000, 0):
        add(outbox, 1, values)
    with Acknowledger(url) as server, running(url, outbox, **keys) as uplink:
        assert uplink.wait_drained(60)
        wait_until_acknowledged(outbox, but=1)
        assert uplink.skipped == 1 and "too large" in " ".join(uplink.problems())
    assert {seq for _, seq in server.have} == {1, 3}


@pytest.mark.parametrize(
    ("limit", "protocol"),
    [("max_packet_size", "5"), ("max_packet_size", "3.1.1"), ("message_size_limit", "5")],
)
def test_an_oversized_report_does_not_stall_the_queue(tmp_path, outbox, limit, protocol):
    with Mosquitto(tmp_path / "broker", f"allow_anonymous true\n{limit} 8000") as broker:
        passes_over_an_oversized_report(broker.url, outbox, protocol=protocol)


def test_reports_that_were_too_large_follow_once_the_limit_is_raised(tmp_path, outbox):
    add(outbox, 2, values=2000)
    with (
        Mosquitto(tmp_path / "broker", "allow_anonymous true\nmax_packet_size 8000") as broker,
        running(broker.url, outbox) as uplink,
    ):
        wait_for(lambda: uplink.skipped == 2, "the refusals")
        broker.kill()
        broker.config.write_text(broker.config.read_text().replace("size 8000", "size 80000"))
        broker.start()
        with Acknowledger(broker.url):
            add(outbox, 1, values=2100)
            wait_until_acknowledged(outbox)
        assert uplink.problems() == []


def test_an_oversized_report_does_not_stall_the_queue_at_the_embedded_broker(outbox):
    with iotcore(8000) as url:
        passes_over_an_oversized_report(url, outbox, keepalive="5s")


def test_a_broker_without_mqtt_5_is_found_out_and_gaps_are_repaired_through_it(outbox, caplog):
    caplog.set_level("INFO")

    def loses(kind, body):
        return kind == "report" and body["seq"] == 2

    with iotcore(10**6) as url, Acknowledger(url, loses), running(url, outbox):
        add(outbox, 3, values=900)
        wait_until_acknowledged(outbox)
    assert "with MQTT 3.1.1" in caplog.text and "WARNING" not in caplog.text


def test_home_assistant_finds_sensors_whose_templates_read_our_messages(mosquitto, outbox):
    jinja2 = pytest.importorskip("jinja2")
    add(outbox, 1)
    with Listener(mosquitto.url) as dashboard, running(mosquitto.url, outbox, home_assistant=True) as uplink:
        dashboard.wait("report")
        uplink.live(Live(utc(MARCH_S), 61.5, 63.0))
        dashboard.wait("live")
        bodies = {topic: body for topic, body, _ in dashboard.messages}
    with Listener(mosquitto.url, "homeassistant/sensor/+/+/config") as assistant:
        sensors = {sensor["unique_id"]: sensor for sensor in assistant.wait("config", 5)}

    def render(sensor, template, topic, **changes):
        made = jinja2.Template(sensor[template], undefined=jinja2.StrictUndefined)
        return made.render(value_json=bodies[sensor[topic]] | changes)

    values = {name: render(sensor, "value_template", "state_topic") for name, sensor in sensors.items()}
    assert values == {"elm_LAeq": "50.0", "elm_live": "61.5"} | dict.fromkeys(
        ("elm_LAFmax", "elm_L10", "elm_L90"), "None"
    )
    leq = sensors["elm_LAeq"]
    assert render(leq, "value_template", "state_topic", flags=["wind"]) == "50.0"
    bounded = {"value": 50.0, "low": 49.0, "high": 51.0, "reliable": True}
    for flags, low in (([], 49.0), (["band_limited"], None)):
        shown = render(leq, "json_attributes_template", "json_attributes_topic", LAeq=bounded, flags=flags)
        assert json.loads(shown)["low"] == low
    for flag in ("uncalibrated", "band_limited", "stuck", "microphone"):
        assert {render(one, "value_template", "state_topic", flags=[flag]) for one in sensors.values()} == {
            "None"
        }
    assert render(leq, "availability_template", "availability_topic") == "online"
    assert json.loads(render(leq, "json_attributes_template", "json_attributes_topic"))["reliable"] is False
    assert (leq["device_class"], leq["unit_of_measurement"], leq["expire_after"]) == (
        "sound_pressure",
        "dBA",
        1860,
    )


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_a_broker_that_retains_nothing_carries_reports_repairs_and_the_will(tmp_path, outbox, protocol):
    def loses(kind, body):
        return kind == "report" and body["seq"] == 2

    with (
        Mosquitto(tmp_path / "broker", "allow_anonymous true\nretain_available false") as broker,
        Acknowledger(broker.url, loses) as server,
        Relay(broker.port) as relay,
        running(relay.url, outbox, protocol=protocol) as uplink,
    ):
        add(outbox, 3)
        wait_until_acknowledged(outbox)
        assert (server.seqs("report"), server.seqs("backfill"), uplink.problems()) == (upto(3), [2], [])
        assert all(status["online"] for status in server.on("status"))
        relay.cut()
        wait_for(lambda: not server.on("status")[-1]["online"], "the will")


def test_without_retain_home_assistant_is_told_again_when_it_starts(tmp_path, outbox):
    with (
        Mosquitto(tmp_path / "broker", "allow_anonymous true\nretain_available false") as broker,
        Listener(broker.url, "homeassistant/sensor/#") as assistant,
        running(broker.url, outbox, home_assistant=True),
    ):
        assistant.wait("config", 5)
        assistant.client.publish("homeassistant/status", "online")
        configs = assistant.wait("config", 10)
    assert configs[5:] == configs[:5]


def test_reports_and_repairs_pass_a_websocket(tmp_path, outbox):
    def loses(kind, body):
        return kind == "report" and body["seq"] == 7

    add(outbox, 20, values=900)
    with (
        Mosquitto(tmp_path / "broker", websocket="") as broker,
        Acknowledger(broker.url, loses) as server,
        running(f"ws://127.0.0.1:{broker.websocket_port}", outbox),
    ):
        wait_until_acknowledged(outbox)
    assert server.seqs("report") == upto(20) and 7 in server.seqs("backfill")


@pytest.mark.parametrize(("rate", "sent"), [(0.5, 30), (2, 120)])
def test_a_backlog_drains_at_the_rate_that_is_set(outbox, rate, sent):
    add(outbox, 150)
    dispatcher = Dispatcher(outbox)
    dispatcher.set_pace(USUAL, rate)
    for tenth in range(601):
        for parcel in list(dispatcher.parcels(20, tenth / 10)):
            dispatcher.returned(parcel, tenth / 10)
    assert sent <= 150 - outbox.counts().backlog <= sent + IN_FLIGHT + 1


def test_the_backlog_rate_reaches_the_broker(mosquitto, outbox):
    add(outbox, 30)
    with Listener(mosquitto.url) as dashboard, running(mosquitto.url, outbox, backlog_rate=0.01):
        dashboard.wait("report", IN_FLIGHT)
        time.sleep(0.5)
        assert len(dashboard.on("report")) <= IN_FLIGHT + 1


def test_a_metered_terminal_sends_whole_reports_and_news_and_little_else(mosquitto, outbox):
    with Acknowledger(mosquitto.url) as server, running(mosquitto.url, outbox, metered=True) as uplink:
        assert server.wait("status")[0]["metered"]
        for second in range(20):
            uplink.live(Live(utc(MARCH_S), 61.5, 63.0))
            uplink.event(Event(utc(MARCH_S), 3.0, 80.0, 78.0))
            uplink.status(Health(uptime_s=second, cpu_temperature_c=40 + second))
        add(outbox, 1, values=900)
        wait_until_acknowledged(outbox)
        assert server.on("report") == [json.loads(outbox.payload((outbox.stream, 1)))]
        assert [len(server.on(kind)) for kind in ("status", "live", "event")] == [1, 0, 0]

        uplink.status(Health(door_open=True))
        assert server.wait("status", 2)[-1]["health"]["door_open"]
        for swing in range(40):  # A door that bangs in the wind.
            uplink.status(Health(door_open=bool(swing % 2)))
            time.sleep(0.01)
        assert len(server.on("status")) <= 2 + NEWS_BURST
