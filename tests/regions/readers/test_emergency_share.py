"""The share of emergency visits: read beside hospital counts, and never taken for one."""

import datetime as dt

import pandas as pd
import pytest

from surgecast.regions.errors import InputError
from surgecast.regions.readers import check_series
from surgecast.regions.readers.kinds import SERIES

WEEKS = pd.date_range("2024-10-05", periods=12, freq="7D")
COUNTS = [30, 34, 29, 41, 52, 48, 66, 80, 71, 95, 90, 104]


@pytest.mark.parametrize(
    "heading",
    ["wk inc rsv prop ed visits", "percent_visits_influenza", "ED visits (%)", "Share of emergency visits"],
)
def test_headings_of_the_share(heading):
    assert SERIES.rule(heading).role == "emergency_share"


@pytest.mark.parametrize(
    "heading", ["ED visits", "percent_visits_combined", "% change in ED visits", "Outpatient visits (%)"]
)
def test_headings_of_other_things(heading):
    assert getattr(SERIES.rule(heading), "role", None) is None


@pytest.mark.parametrize("date", ["date", "target_end_date"])
@pytest.mark.parametrize("disease", ["flu", "covid", "rsv"])
def test_a_hub_time_series_is_read_as_it_is(read, date, disease):
    counts = pd.DataFrame({date: WEEKS, "target": f"wk inc {disease} hosp", "observation": COUNTS})
    early = pd.date_range(end="2024-12-28", periods=30, freq="7D")
    visits = pd.DataFrame({date: early, "target": f"wk inc {disease} prop ed visits", "observation": 0.012})
    rows = pd.concat([counts.assign(weekly_rate=counts.observation / 50), visits])
    rows = rows.assign(location="01", location_name="Alabama", age_group="0-130")
    rows = pd.concat([rows.assign(as_of="2025-01-01"), rows.assign(as_of="2025-01-08")])
    series = read(rows, where={"disease": disease})
    assert list(series.columns) == ["admissions", "emergency_share"]
    assert series.frame.admissions.dropna().tolist() == COUNTS
    assert series.frame.emergency_share.tolist() == [0.012] * 30
    assert sorted(set(series.history.dates())) == list(WEEKS)
    counts = series.history.known(dt.date(2024, 12, 28))
    assert list(counts.rows.dropna(subset="first_day").series.unique()) == ["admissions"]
    assert not check_series(counts.table(), period_days=7)


@pytest.mark.parametrize(("cell", "value"), [("3.2%", 3.2), ("1.234", 1.234)])
def test_a_share_is_no_count(read, cell, value):
    series = read(pd.DataFrame({"date": WEEKS, "admissions": COUNTS, "ED visits (%)": cell}))
    assert set(series.frame.emergency_share) == {value}


def test_the_share_is_that_of_the_counted_disease(read):
    shares = {"percent_visits_covid": 1.5, "percent_visits_influenza": 2.5, "percent_visits_smoothed_1": 2.0}
    frame = pd.DataFrame({"date": WEEKS, "Influenza admissions": COUNTS} | shares)
    assert set(read(frame).frame.emergency_share) == {2.5}
    unnamed = frame.rename(columns={"Influenza admissions": "Admissions"})
    assert "emergency_share" not in read(unnamed).columns
    assert set(read(unnamed, where={"disease": "covid"}).frame.emergency_share) == {1.5}


def test_the_share_alone_is_no_series(read):
    with pytest.raises(InputError, match="share of emergency visits, but no hospital counts"):
        read(pd.DataFrame({"date": WEEKS, "ED visits (%)": 2.5}))
