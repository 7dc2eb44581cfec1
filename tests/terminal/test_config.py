"""The configuration file."""

import pytest

from noisepost.errors import InputError
from noisepost.statistics.instrument import CLASS_1
from noisepost.terminal.config import load_config
from tests.support.terminal import AUDIO, DC_OUTPUT, World, configure, sine

SMALLEST = """
terminal = "elm-street"
state_dir = "state"
interval = "15m"

[source]
kind = "file"
path = "street.wav"
full_scale_db = 100.0
start = 2026-03-01T08:00:00Z
realtime = false

[mqtt]
url = "mqtt://127.0.0.1:1883"
"""


@pytest.mark.parametrize("version", ["", "version = 1"])
def test_the_smallest_configuration_loads_with_paths_relative_to_its_file(tmp_path, version):
    (path := tmp_path / "noisepost.toml").write_text(version + SMALLEST)
    config = load_config(path)
    assert (config.state_dir, config.source.path) == (tmp_path / "state", tmp_path / "street.wav")
    assert (config.interval_s, config.bands, config.report_settings().budget) == (900, True, CLASS_1)


def test_the_file_in_the_working_directory_is_the_default(tmp_path, monkeypatch):
    configure(tmp_path, AUDIO)
    monkeypatch.chdir(tmp_path)
    assert load_config().terminal == "elm-street"


@pytest.mark.parametrize(
    ("interval", "top", "tables", "message"),
    [
        ("1m", "version = 2\nnew_key = 1", AUDIO, "later noisepost"),
        ("25h", "", AUDIO, "from 1s to 24h"),
        ("1500ms", "", AUDIO, "whole number"),
        ("15", "", AUDIO, "not a duration"),
        ("1m", "confidence = 95", AUDIO, "as in 0.95"),
        ("1m", "confidence = nan", AUDIO, "as in 0.95"),
        ("1m", "percentiles = [0]", AUDIO, "between 0 and 100"),
        ("1m", 'timezone = "Berlin"', AUDIO, "not a time zone"),
        ("1m", "", "", "missing key `source`"),
        ("1m", "", '[source]\nkind = "usb"', "alsa"),
        ("1m", "", '[source]\npath = "a.wav"', "kind"),
        ("1m", "", AUDIO + "[events]\ntreshold_db = 70", "did you mean `threshold_db`"),
        ("1m", "", AUDIO + "[events]", "`threshold_db`, `above_background_db` or both"),
        ("1m", "", AUDIO + "[events]\nthreshold_db = inf", "give a value from"),
        ("1m", "", AUDIO + "[check]", "needs a relay"),
        ("1m", "", AUDIO + '[gpio]\nrelay = 4\n[check]\nat = "24:00"', '"03:00"'),
        ("1m", "", AUDIO + "[calibration]\nfrequency_hz = 500", "250, 1000"),
        ("1m", "", DC_OUTPUT + '[microphone]\nresponse = "mic.txt"', "no spectrum"),
    ],
)
def test_a_mistake_is_named(tmp_path, interval, top, tables, message):
    with pytest.raises(InputError) as refusal:
        load_config(configure(tmp_path, tables, interval, top))
    assert message in str(refusal.value) and "noisepost.toml" in str(refusal.value)


def test_the_settings_reach_the_report(tmp_path):
    (tmp_path / "mic.txt").write_text("20 0\n1000 0\n2000 0\n3000 2\n4000 2\n6000 2\n20000 2\n")
    tables = '[microphone]\nresponse = "mic.txt"\nnoise_floor_db = 55\n[[type_b]]\nname = "meter"\ndb = 0.7'
    top = 'timezone = "Asia/Kathmandu"\npercentiles = [50, 2.5]\nconfidence = 0.9\nbands = false'
    world = World(tmp_path, AUDIO + tables, "1h", top)
    (report,) = world.run(world.sound(sine(5, 60, 4000)))
    assert (report.start.hour, report.start.minute) == (7, 15)
    assert (list(report.percentiles), report.confidence, report.bands) == (["L2.5", "L50"], 0.9, None)
    assert report.LAeq.value == pytest.approx(60 + 1.0 - 2, abs=0.15)
    assert 0.55 < report.instrument.plus_db < 0.7
    assert "under_range" in report.flags


@pytest.mark.parametrize(
    ("listed", "meant"),
    [
        *(
            ("10, 99,5", "99.5"),
            ("10,99,5", "99.5"),
            ("99,9", "99.9"),
            ("2,5, 50", "2.5"),
            ("\n5,\n99,95,\n", "99.95"),
        ),
        *(
            (plain, None)
            for plain in ("10, 99, 5", "1,5,10,50", "90,50,10,5", "10,90,50", "10, 99.5", "5,95", "")
        ),
    ],
)
def test_a_decimal_comma_among_the_percentiles_is_named_and_the_file_still_opens(
    tmp_path, caplog, listed, meant
):
    config = load_config(configure(tmp_path, AUDIO, top=f"percentiles = [{listed}]  # or [99,5]"))
    assert list(config.percentiles) == [float(word) for word in listed.replace(",", " ").split()]
    assert f"write {meant}," in caplog.text if meant else not caplog.text


@pytest.mark.parametrize("name", ["elm ", " elm", "elm\u00a0", "\u200belm"])
def test_a_name_with_an_unseen_character_is_kept_and_warned_of(tmp_path, caplog, name):
    path = configure(tmp_path, AUDIO)
    path.write_text(path.read_text().replace("elm-street", name), "utf-8")
    assert load_config(path).terminal == name
    assert 'write terminal = "elm"' in caplog.text
