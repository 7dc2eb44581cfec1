import pytest

from tests.support.chaos import Post, assert_stored_once, server_in
from tests.support.processes import json_lines


def test_a_street_recording_gives_the_same_laeq_from_the_api(data, mosquitto, tmp_path):
    recording = next(data.rglob("potsdam_street_cars_147s.wav"))
    source = f'kind = "file"\npath = "{recording}"\nfull_scale_db = 100.0\nstart = 2026-03-01T08:00:00Z'
    with (
        server_in(tmp_path, mosquitto) as server,
        Post(tmp_path, mosquitto.url, "elm", "15m", source) as post,
    ):
        assert post.wait() == 0, post.said
        assert_stored_once(server, post, post.finished)
        (stored,) = server.reports("elm")
    assert stored["LAeq"]["value"] == pytest.approx(100 - 35.47, abs=0.02)  # As listed with the recording.
    assert (stored["start"], stored["measured_s"]) == ("2026-03-01T08:00:00Z", pytest.approx(147, abs=1))
    (analysed,) = json_lines("analyse", recording, "--full-scale", 100)
    assert stored["LAeq"]["value"] == analysed["LAeq"]["value"]
