from datetime import date

import pandas as pd
import pytest

from surgecast.regions.errors import InputError
from surgecast.regions.places import day_types, region_groups


def week(monday, **options):
    """A letter for each day: school, weekend, holiday or break."""
    letters = {"school_day": "s", "weekend": "w", "holiday": "h", "school_break": "b"}
    return "".join(letters[kind] for kind in day_types(pd.date_range(monday, periods=7), **options))


@pytest.mark.parametrize(
    ("monday", "state", "expected"),
    [
        ("2020-09-07", None, "hssssww"),
        ("2021-07-05", None, "hbbbbww"),  # 4 July fell on a Sunday
        ("2021-03-01", "TX", "sssssww"),  # schools open on Texas Independence Day
        ("2021-03-15", "TX", "bbbbbww"),
        ("2021-03-29", "TX", "sssshww"),  # Good Friday
        ("2021-03-29", None, "sssssww"),
        ("2023-11-20", None, "bbbhbww"),
        ("2024-11-25", "TX", "bbbhhww"),
        ("2040-12-31", None, "bhbbsww"),
    ],
)
def test_rule(monday, state, expected):
    assert week(monday, state=state) == expected


def test_every_state_has_a_school_year_of_ordinary_length():
    year = pd.date_range("2031-07-01", "2032-06-30")
    for state in region_groups()["us-states"]:
        assert 170 <= (day_types(year, state=state) == "school_day").sum() <= 185, state


def test_ranges_override_the_rule_and_each_other():
    options = {
        "school_days": [("2021-07-01", "2021-07-31")],
        "school_breaks": [(date(2021, 7, 7), date(2021, 7, 11))],
        "holidays": [(pd.Timestamp("2021-07-09"), pd.Timestamp("2021-07-10"))],
    }
    assert week("2021-07-05", **options) == "ssbbhww"
    assert week("2021-07-05", rule=False, holidays=[("2021-07-06", "2021-07-06")]) == "shsssww"


def test_times_and_zones_keep_their_local_day():
    assert day_types(pd.DatetimeIndex(["2021-09-06 23:30"], tz="America/Chicago")).tolist() == ["holiday"]
    assert day_types(pd.DatetimeIndex([])).tolist() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"holidays": [("2021-02-02", "2021-02-01")]}, "holidays: .* ends before it starts"),
        ({"school_breaks": [("03/04/2021", "05/04/2021")]}, "school_breaks: .* like 2021-03-15"),
        ({"school_days": [date(2021, 1, 1)]}, "school_days: .* a first and a last date"),
        ({"state": "ZZ"}, "postal code"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(InputError, match=message):
        week("2021-01-04", **options)


def test_agreement_with_austins_calendar_is_as_documented(outside_data):
    table = pd.read_csv(outside_data / "data" / "tidy" / "school_calendar.csv", parse_dates=["date"])
    austin = table[(table.metro == "Austin") & (table.date.dt.day_of_week < 5)]
    ours = day_types(pd.DatetimeIndex(austin.date), state="TX")
    same_for_schools = (ours == "school_day") == (austin.day_type == "school_day")
    assert (len(austin), same_for_schools.sum(), (ours == austin.day_type).sum()) == (413, 403, 385)
