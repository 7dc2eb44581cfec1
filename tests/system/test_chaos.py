"""Real terminals, a real Mosquitto and the real server. Each scenario checks the database at its end."""

import json

import pytest

from tests.support import chaos
from tests.support.delivery import Listener
from tests.support.processes import noisepost


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    folder = tmp_path_factory.mktemp("city")
    with chaos.guarded_broker(folder) as broker, chaos.server_in(folder, broker) as server:
        yield folder, broker, server


def test_each_finished_report_is_stored_once_whatever_is_killed(tmp_path):
    assert chaos.kills(tmp_path, count=9, mean_pause_s=0.5)["reports, each stored once"] > 0


def test_no_command_is_obeyed_twice_or_lost_without_a_word_whatever_is_killed(tmp_path):
    assert chaos.kills(tmp_path, count=3, mean_pause_s=1.0, commands=True)["commands done"] > 0


def test_a_backlog_beyond_mosquittos_queue_drains_whole_and_new_reports_go_first(tmp_path):
    figures = chaos.backlog(tmp_path, count=1200, values=0)
    assert figures["reports, none missing"] > 1200
    assert figures["new reports stored ahead of the backlog"] > 0


def test_what_mosquitto_drops_while_the_server_is_away_is_repaired(mosquitto, tmp_path):
    """It queues 1000 messages for a client, and drops the rest after acknowledging them."""
    server = chaos.server_in(tmp_path, mosquitto)
    with server:
        pass
    post = chaos.Post(tmp_path, mosquitto.url)
    chaos.pile_up(post, 1300, values=0, sent=True)
    with Listener(mosquitto.url, "noisepost/+/backfill") as tap:
        for kept in post.kept:
            sent = tap.client.publish("noisepost/elm/report", json.dumps(kept), qos=1)
        sent.wait_for_publish(60)
        with server, post:
            chaos.settle(server, post)
            chaos.assert_stored_once(server, post, post.kept)
    again = [seq for seq in tap.seqs("backfill") if seq <= 1300]
    assert sorted(set(again)) == list(range(min(again), 1301)) and 990 < min(again) <= 1021


def test_on_a_full_disk_measuring_and_publishing_go_on(city):
    assert chaos.full_disk(*city, reports=1)["streams"] >= 2


def test_a_corrupt_state_file_is_set_aside_and_its_reports_still_arrive(city):
    assert chaos.corrupt_state(*city, reports=1)["streams"] == 2


def test_an_acl_denial_is_named_and_costs_no_report(city):
    assert chaos.denial(*city, reports=1)["reports"] >= 2


def test_a_second_run_is_refused_and_export_works_beside_the_first(city):
    folder, broker, _ = city
    with chaos.Post(folder, broker.url, "twice") as post:
        post.wait_for_reports(1)
        second = noisepost("run", "--config", post.config)
        exported = noisepost("export", "--config", post.config, "--json")
        post.wait_for_reports(1)
    assert second.returncode == 2 and "already" in second.stderr
    assert json.loads(exported.stdout.splitlines()[0]) == post.finished[0]
