from datetime import timedelta, timezone

import pytest

from noisepost.errors import InputError
from noisepost.times import format_duration, parse_duration, parse_zone


@pytest.mark.parametrize(
    ("text", "seconds"), [("15m", 900), ("1h30m", 5400), ("0,5 H", 1800), ("125ms", 0.125)]
)
def test_durations_are_read_as_typed_and_as_printed(text, seconds):
    assert parse_duration(text) == parse_duration(format_duration(seconds)) == seconds


@pytest.mark.parametrize("text", ["15", "-5m", "", "m", "1 week"])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(InputError, match="not a duration"):
        parse_duration(text)


def test_an_offset_is_a_zone_and_a_path_is_not():
    assert parse_zone("UTC-03:30") == timezone(-timedelta(hours=3.5))
    for name in ("../x", "Europe", "+99"):
        with pytest.raises(InputError, match="not a time zone"):
            parse_zone(name)


@pytest.mark.parametrize("name", ["america/new_york", "AMERICA/NEW_YORK", "America/New York"])
def test_a_zone_is_known_in_any_letter_case(name):
    assert str(parse_zone(name)) == "America/New_York"


def test_a_near_miss_names_the_zone():
    for name in ("Madrid", "Europe/Madird"):
        with pytest.raises(InputError, match="such as Europe/Madrid"):
            parse_zone(name)
