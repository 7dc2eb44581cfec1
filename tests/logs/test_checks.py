"""What would give a wrong level in any maker's table, and what a file says of itself."""

import numpy as np
import pytest

from noisepost.errors import InputError
from noisepost.meter.frames import BAND_NAMES
from tests.support.formats import HZ, only_1_khz
from tests.support.logs import LEVELS, moments, table, wandering, workbook

ISO = "{t:%Y-%m-%d %H:%M:%S}"
LOG = [line.split(",") for line in table().splitlines()]


def mean_db(levels_db):
    return 10 * np.log10(np.mean(10 ** (np.array(levels_db) / 10)))


def test_of_several_blocks_of_bands_only_the_leq_is_summed(read):
    above = "".join(f"\t{name}" * 31 for name in ("Captured", "LZFmax", "LAeq"))
    content = table(
        f"{above}\ntime" + f"\t{HZ}" * 3, ISO + "\t90" * 62 + "\t{level}", None, [*map(only_1_khz, LEVELS)]
    )
    assert read(content).levels == pytest.approx(LEVELS)
    with pytest.raises(InputError, match="no column of A-weighted Leq"):
        read(content.replace("LAeq", "LAE"))


def test_stations_one_after_the_other_are_not_merged(read):
    north = table("Site,time,LAeq", "North," + ISO + ",{level}", moments(340)[40:], wandering(300))
    content = north + table("", "South Gate," + ISO + ",{level}")
    with pytest.raises(InputError, match="'Site' has 'North', 'South Gate'; choose one with --station"):
        read(content)
    with pytest.raises(InputError, match="no station 'west'"):
        read(content, station="West")
    assert len(read(content, station="all").levels) == 340
    assert read(content, station="south gate").is_the_standard_log()
    assert read(content.replace("Site", "Where"), station="where=South Gate").is_the_standard_log()


def test_a_value_that_two_columns_have_needs_its_column(read):
    content = table("sensor,location,time,LAeq", "1,2," + ISO + ",{level}") + table("", "2,1," + ISO + ",70")
    with pytest.raises(InputError, match="COLUMN=VALUE"):
        read(content, station="1")
    assert read(content, station="sensor=1").is_the_standard_log()


@pytest.mark.parametrize("cells", ["{level} dB(C)", "{level},dBC", "{level},dB(Z)"])
def test_rows_that_say_they_are_not_a_weighted_are_refused(read, cells):
    with pytest.raises(InputError, match="40 rows whose level is C-weighted or unweighted"):
        read(table("time,Value,Unit", f"{ISO},{cells}"))


def test_rows_after_the_meter_was_switched_to_c_are_left_out(read):
    reading = read(table("time,Value,Unit", ISO + ",{level},dBA") + "2026-03-17 12:00:20,80,dBC\n")
    assert reading.is_the_standard_log() and "C-weighted" in reading.warned


@pytest.mark.parametrize("count", [12, 20, 40, 60, 1800])
def test_a_running_leq_is_noticed_at_any_length(read, count):
    levels_db = [58, 45, 47, 66, *wandering(count - 4)]
    reading = read(table(levels=[round(mean_db(levels_db[: n + 1]), 1) for n in range(count)]))
    assert "since the start" in reading.warned
    if count >= 40:
        assert mean_db(reading.levels) == pytest.approx(mean_db(levels_db), abs=0.05)


def test_a_staircase_of_steady_levels_is_left_as_it_is(read):
    levels_db = [40 + i // 10 * 5 + i % 2 / 10 for i in range(100)]
    assert read(table(levels=levels_db)).levels == levels_db


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("LAeq: 61.0 dB\n" + table(), "own Leq as 61.0 dB, but its rows make 58.2 dB"),
        (table() + "Total,61\n", "own Leq as 61.0 dB"),
        (table() + "\nSummary\n2026-03-17 12:00:20,61\n", "own Leq as 61.0 dB"),
        (workbook(Summary=[("LAeq", 61, "dB")], Data=LOG), "own Leq as 61.0 dB"),
        ("Duration,00:10:00\n" + table(), "lasts 10m, but its rows span 40s"),
        (
            "Start: 2026-03-17 11:59:40\nEnd: 2026-03-17 12:04:40\n" + table(),
            "lasts 5m, but its rows span 40s",
        ),
        (
            table("time,LAeq," + ",".join(f"{hz} Hz" for hz in BAND_NAMES), ISO + ",{level}" * 32),
            "bands add up to",
        ),
        (table("time,Duration,LAeq", ISO + ",1,{level}"), "'Duration' has no unit"),
    ],
    ids=range(8),
)
def test_a_disagreement_or_a_doubt_is_reported(read, content, told):
    reading = read(content)
    assert reading.is_the_standard_log() and told in reading.warned


def test_an_arithmetic_mean_is_not_held_against_the_leq(read):
    assert not read(table() + "Average,55\n").warned


def test_a_stated_duration_cuts_the_last_row_short(read):
    content = "Duration,00:31:00\n" + table(times=moments(3, 900), levels=LEVELS[:3])
    assert read(content).frames.duration_s.tolist() == [900, 900, 60]


@pytest.mark.parametrize("names", ["LCeq,LZeq", "LAFmax,LAFmin", "L10,L90"])
def test_no_refusal_advises_a_column_that_is_not_laeq(read, names):
    with pytest.raises(InputError, match=r"would not give it.*export the log with its LAeq"):
        read(table(f"time,{names}", ISO + ",70,{level}"))


@pytest.mark.parametrize("count", [3, 5, 8, 12, 20, 40])
def test_no_running_leq_gives_a_wrong_level_in_silence(read, count):
    for seed in range(10):
        levels_db = wandering(count, seed)
        reading = read(table(levels=[round(mean_db(levels_db[: n + 1]), 1) for n in range(count)]))
        assert "since the start" in reading.warned or abs(mean_db(reading.levels) - mean_db(levels_db)) < 0.36


def test_a_known_makers_short_log_is_not_suspected(read):
    assert not read(table("time,LAeq,LAeqI", ISO + ",{level},70", levels=[50, 55, 60])).warned


@pytest.mark.parametrize("name", ["Codigo", "#object_id", "Sonómetro"])
def test_stations_that_take_turns_off_the_beat_are_refused(read, name):
    content = table(f"{name};Decibelios medidos;Fecha/Hora", "R-1;{level};" + ISO)
    content += table("", "R-2;80;" + ISO + ".4")
    with pytest.raises(InputError, match="'R-1', 'R-2'; choose one with --station"):
        read(content)
    assert read(content, station="r-1").is_the_standard_log()


def test_words_of_an_unknown_column_may_be_stations(read):
    content = table("Wo,Weekday,time,LAeq", "Nord,Tue," + ISO + ",{level}")
    assert not read(content).warned
    content += table("", "Süd,Wed," + ISO + ",{level}").replace("03-17", "03-18")
    assert "'Wo' has 'Nord', 'Süd'; if those are places" in read(content).warned
    assert read(content, station="Nord").is_the_standard_log()
    assert not read(content, station="all").warned


def test_a_spectrum_with_a_line_for_each_quantity_is_a_summary(read):
    lines = "".join(f"1/3 {name}" + ",40.5" * 31 + "\n" for name in ("LAeq", "LAFmax", "LAFmin"))
    with pytest.raises(InputError, match="is a summary"):
        read(f"Meter 821 OBA Summary,,\n1/3 Octave,,\nFrequency (Hz),{','.join(BAND_NAMES)}\n{lines}")


def test_dates_are_not_dropped_for_an_unreadable_year(read):
    with pytest.raises(InputError, match="unreadable time"):
        read(table("Any;Mes;Dia;Hora;LAeq", "2 026;3;17;{t:%H:%M:%S};{level}"))
