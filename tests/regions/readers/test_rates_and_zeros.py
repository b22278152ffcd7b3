"""Rates, and files that leave out their zeros, are pointed out, and read as counts with a setting."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from advice import options_in
from real_runs import in_process

from surgecast.regions.errors import InputError
from surgecast.regions.readers import ReadOptions, read_series

CASES = Path(__file__).parents[2] / "cases" / "misread"
DAYS = pd.date_range("2025-01-01", periods=42)
COUNTS = np.random.default_rng(0).poisson(60, 42)
RATES = pd.DataFrame({"date": DAYS, "admissions": COUNTS / 30})
PER_100K, ZERO = ReadOptions(rate_per=100_000), ReadOptions(absent_days="zero")


def test_fractions_are_named_and_the_setting_gives_counts():
    path = CASES / "rates_as_counts.csv"
    (note,) = read_series(path).notes
    assert "'admissions'" in note and "mostly fractions" in note
    series = read_series(path, *options_in(note), population=5e6)
    assert series.frame.admissions[-3:].tolist() == [388, 431, 403] and not series.notes
    printed = in_process("data", path, "--rate-per", "100,000", "--population", "5e6", "--format", "csv")
    assert printed.out.endswith("2025-03-01,403\n")


@pytest.mark.parametrize(
    ("heading", "base"), [("per 10,000", 10_000), ("per million", 1e6), ("per100k", 1e5)]
)
def test_a_heading_gives_the_people_that_a_rate_is_per(heading, base):
    rows = pd.DataFrame({"date": DAYS, f"Admissions {heading}": COUNTS})
    (note,) = read_series(rows, ReadOptions(map={"admissions": rows.columns[1]})).notes
    assert options_in(note) == [ReadOptions(rate_per={"admissions": base})]


def test_a_rate_that_has_no_role_is_told_of_the_setting():
    with pytest.raises(InputError, match=r"'Hospitalizations' is mostly fractions.*--rate-per"):
        read_series(RATES.rename(columns={"admissions": "Hospitalizations"}))


def test_means_of_counts_stay_as_they_are():
    means = pd.Series(COUNTS).rolling(7, min_periods=7).mean().round(1)
    series = read_series(RATES.assign(census=means).drop(columns="admissions"))
    np.testing.assert_array_equal(series.frame.census, means)
    assert not series.history.known().warnings


def test_a_population_is_stated_or_in_a_column_or_built_in():
    def last(rows, **population):
        return read_series(rows, PER_100K, **population).frame.groupby("region").admissions.last().to_dict()

    rows = pd.concat(RATES.assign(state=name, admissions=2.5) for name in ("Texas", "Ohio", "Iowa", "Mars"))
    rows["population"] = rows.state.map({"Ohio": 1e6, "Iowa": 2e6})
    assert last(rows, population={"iowa": 4e6}) == pytest.approx(
        {"TX": 725, "OH": 25, "IA": 100, "Mars": np.nan}, nan_ok=True
    )
    assert "Left out the rates of 'Mars'" in " ".join(read_series(rows, PER_100K).notes)
    with pytest.raises(InputError, match="population is not known; give --population"):
        last(RATES)
    with pytest.raises(InputError, match="there are 4 regions"):
        last(rows, population=1e6)


def test_beds_and_sizes_are_not_rates():
    frame = read_series(RATES.assign(icu_capacity=40, population=3e6), PER_100K).frame
    assert frame.iloc[-1, 2:].tolist() == [COUNTS[-1], 40, 3e6]


@pytest.mark.parametrize(
    "rows",
    [
        pd.concat(RATES.assign(sex=sex, admissions=RATES.admissions + n) for n, sex in enumerate("MF")),
        RATES.assign(pediatric_admissions=0.5).rename(columns={"admissions": "adult_admissions"}),
    ],
)
def test_rates_of_different_people_are_not_added(rows):
    with pytest.raises(InputError, match="do not add up"):
        read_series(rows, PER_100K, population=1e6)


def test_a_file_with_no_zeros_is_offered_them():
    (note,) = read_series(CASES / "zero_days_omitted.csv").notes
    assert options_in(note) == [ZERO]
    control = read_series(CASES / "zero_days_control.csv")
    filled = read_series(CASES / "zero_days_omitted.csv", ZERO).frame
    pd.testing.assert_frame_equal(filled, control.frame[2:].reset_index(drop=True))
    assert not control.notes
    missing = read_series(CASES / "zero_days_omitted.csv", ReadOptions(absent_days="missing"))
    assert len(missing.frame) == 48 and "--absent-days" not in " ".join(missing.notes)


@pytest.mark.parametrize("step", ["D", "7D"])
def test_each_region_has_zeros_to_the_last_date_but_a_blank_or_a_census_has_none(step, rows):
    days = pd.date_range("2025-01-04", periods=4, freq=step)
    given = pd.DataFrame(
        {"region": list("NNNS"), "date": days[[0, 2, 3, 1]], "admissions": [2, None, 1, 3], "census": 9}
    )
    found = [row[2:] for row in rows(read_series(given, ZERO))]
    none = [None, 0]
    assert found == [[9, 2], none, [9, None], [9, 1], none, [9, 3], none, none]


def test_a_measure_with_no_row_is_zero_on_a_day_that_has_another():
    given = {"date": DAYS[[0, 1, 2]], "metric": ["admissions", "deaths", "admissions"], "value": [2, 1, 3]}
    frame = read_series(pd.DataFrame(given), ZERO).frame
    assert (frame.admissions.tolist(), frame.deaths.tolist()) == ([2, 0, 3], [0, 1, 0])


def test_a_day_is_zero_until_a_release_has_a_row_for_it():
    given = {"date": DAYS[[0, 2, 1, 20]], "as_of": DAYS[[3, 3, 21, 21]], "admissions": [2, 1, 4, 3]}
    history = read_series(pd.DataFrame(given), ZERO).history
    assert history.table(dt.date(2025, 1, 3)).admissions.tolist() == [2, 0, 1]
    assert history.table().admissions.tolist() == [2, 4, 1, *[0] * 17, 3]


def test_a_running_total_does_not_fall_to_zero():
    given = pd.DataFrame({"date": DAYS[[0, 1, 4]], "admissions": [5, 6, 8]})
    options = ReadOptions(absent_days="zero", reported={"admissions": "cumulative"})
    assert read_series(given, options).frame.admissions.sum() == 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate_per": 0}, "number of people"),
        ({"rate_per": {"census": 1000}}, "no column has the role 'census'"),
        ({"absent_days": "none"}, "zero or missing"),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        read_series(RATES, ReadOptions(**settings))
