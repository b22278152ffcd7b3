"""How a series was reported: the days that each report covers, and the reports that are not counts."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from advice import options_in
from forecast_runs import hospital_counts

from surgecast.regions.errors import InputError
from surgecast.regions.readers import ReadOptions, check_series
from surgecast.regions.readers.cells import dates
from surgecast.regions.readers.hospital.log import days_covered

DAILY = hospital_counts(days=84)[["date", "admissions"]]
WEEKDAY = DAILY.date.dt.day_of_week
SCHEDULES = {
    "working days": WEEKDAY < 5,
    "not Sundays": WEEKDAY < 6,
    "three a week": WEEKDAY.isin([0, 2, 4]),
    "twice a week": WEEKDAY.isin([0, 3]),
    "a long weekend": (WEEKDAY < 5) & (DAILY.date != "2022-04-18"),
    "daily, then weekly": (DAILY.index < 40) | (WEEKDAY == 2),
    "weekly, then daily": (DAILY.index > 40) | (WEEKDAY == 2),
    "one outage": ~DAILY.index.isin(range(30, 34)),
}


def totals_on(reported, daily=DAILY):
    """The reports of these days, each with the days since the last, and those spans."""
    report = pd.Series(reported[::-1], daily.index[::-1]).cumsum()[::-1]
    groups = daily.groupby(report)
    rows = daily.assign(admissions=groups.admissions.transform("sum"), days=groups.date.transform("size"))
    return rows[reported].drop(columns="days"), rows.days[reported].tolist()


def spans_of(series, as_of=None):
    return days_covered(series.history.known(as_of).reports("admissions")).tolist()


@pytest.mark.parametrize("size", [8, 40, 2000])
@pytest.mark.parametrize("schedule", SCHEDULES)
def test_totals_since_the_last_report_are_told_from_days_that_are_missing(read, schedule, size):
    daily = hospital_counts(size, growth=0.01, days=84)[["date", "admissions"]]
    rows, days = totals_on(np.array(SCHEDULES[schedule]), daily)
    series = read(rows)
    assert spans_of(series)[1:] == days[1:] and "taken as totals" in series.notes[0]
    assert series.frame.admissions.tolist() == rows.admissions.tolist()
    assert set(spans_of(read(rows, options_in(series.notes[0])[0]))) == {1}
    # Where weekly reports meet daily ones only once, small counts cannot rule out that they are totals.
    if size > 8 or "weekly" not in schedule:
        assert set(spans_of(read(daily[SCHEDULES[schedule]]))) == {1}


def test_each_region_has_its_own_routine_and_a_small_one_follows_the_others(read):
    working = np.array(SCHEDULES["working days"])
    small = DAILY.assign(admissions=(DAILY.index == 40) * 1)
    large = hospital_counts(400, days=84)[["date", "admissions"]]
    regions = {"large": totals_on(working, large)[0], "lossy": DAILY[working], "small": small[working]}
    counts = read(pd.concat(rows.assign(region=name) for name, rows in regions.items())).history.known()
    longest = days_covered(counts.rows).groupby(counts.rows.region.astype(str)).max()
    assert longest.to_dict() == {"large": 3, "lossy": 1, "small": 3}


def test_a_missing_week_does_not_lengthen_the_next(read):
    rows, _ = totals_on(np.array(WEEKDAY == 0))
    assert set(spans_of(read(rows.drop(rows.index[4])))) == {7}
    assert spans_of(read(rows), rows.date.iloc[0].date()) == [7]


def test_reports_a_fortnight_apart_are_pointed_out(read):
    rows, _ = totals_on(np.array(DAILY.index % 14 == 13))
    (note,) = read(rows).notes
    assert spans_of(read(rows, options_in(note)[0])) == [14] * 6


@pytest.mark.parametrize("heading", ["Weekly new admissions", "admissions_7_day_sum", "admissions"])
def test_of_rolling_sums_every_seventh_is_kept_back_from_the_last_known(read, heading):
    sums = DAILY.admissions.rolling(7).sum()
    series = read(DAILY[["date"]].assign(**{heading: sums}))
    for last in (83, 80):
        counts = series.history.known(DAILY.date[last].date())
        assert counts.table().admissions.dropna().tolist() == sums[last::-7][::-1].dropna().tolist()
        assert set(days_covered(counts.reports("admissions"))) == {7}
    assert spans_of(read(series.frame)) == spans_of(series)


def test_a_daily_column_is_preferred_to_its_weekly_sum(read):
    rows = DAILY.rename(columns={"admissions": "new admissions"})
    series = read(rows.assign(weekly_admissions=DAILY.admissions.rolling(7).sum()))
    assert series.columns == {"admissions": "new admissions"}


@pytest.mark.parametrize(
    ("heading", "first", "moved"),
    [
        *(("week_start", "2025-10-05", 6), ("Week beginning", "2025-10-06", 6), ("week", "2025-10-06", 6)),
        *(("Week of", "2025-10-05", 6), ("week_ending", "2025-10-05", 0), ("date", "2025-10-04", 0)),
    ],
)
def test_a_week_dated_by_its_first_day_ends_six_days_on(read, heading, first, moved):
    days = pd.date_range(first, periods=5, freq="7D")
    series = read(pd.DataFrame({heading: days, "admissions": 9}))
    assert series.frame.date.tolist() == list(days)
    assert (series.history.known().table().date - days).dt.days.unique() == [moved]
    assert len(series.history.known(days[-1].date()).table()) == 5 - (moved > 0)


def test_weeks_that_may_start_on_their_date_say_so_and_are_moved_once(read):
    rows = pd.DataFrame({"date": pd.date_range("2025-10-06", periods=5, freq="7D"), "admissions": 9})
    (options,) = options_in(read(rows).notes[0])
    for heading in ("date", "week_start"):
        counts = read(rows.rename(columns={"date": heading}), options).history.known()
        assert counts.table().date[0] == pd.Timestamp("2025-10-12")


def test_week_numbers_agree_with_the_calendar():
    for day in pd.date_range("2013-12-01", "2027-02-01", freq="W-SUN").date:
        year, week, _ = day.isocalendar()
        assert dates.end_of_week(year, week, "iso") == day
    # From CDC's published calendars of MMWR weeks.
    ends = {
        (2014, 53): "2015-01-03",
        (2020, 53): "2021-01-02",
        (2025, 53): "2026-01-03",
        (2022, 1): "2022-01-08",
    }
    assert {key: str(dates.end_of_week(*key, "mmwr")) for key in ends} == ends
    assert dates.end_of_week(2025, 53, "iso") is dates.end_of_week(2015, 53, "mmwr") is None


@pytest.mark.parametrize(
    ("columns", "last"),
    [
        ({"year_week": ["2020-W52", "2020-W53"]}, "2021-01-03"),
        ({"date": ["2020W52", "2020W53"]}, "2021-01-03"),
        ({"epiweek": [202052, 202053]}, "2021-01-02"),
        ({"MMWR Year": 2025, "MMWR Week": [52, 53]}, "2026-01-03"),
        ({"iso_year": 2020, "iso_week": [52, 53]}, "2021-01-03"),
        ({"year": 2020, "week": [52, 53], "week_end": ["2020-12-25", "2021-01-01"]}, "2021-01-01"),
    ],
)
def test_week_numbers_that_say_what_they_are(read, columns, last):
    series = read(pd.DataFrame(columns).assign(admissions=[4, 6]))
    assert (series.frame.date.max(), series.period_days) == (pd.Timestamp(last), 7)


def test_bare_week_numbers_are_asked_about(read):
    def last_days(year, weeks):
        rows = pd.DataFrame({"Year": year, "Week": weeks, "admissions": [4, 6]})
        with pytest.raises(InputError, match="ISO and MMWR") as error:
            read(rows)
        return [str(read(rows, options).frame.date.max().date()) for options in options_in(error.value)]

    assert last_days(2021, [1, 2]) == ["2021-01-17", "2021-01-16"]
    assert last_days(2025, [52, 53]) == ["2026-01-03"]
    with pytest.raises(InputError, match=r"line 3, column 'week': 2021 has no week 53"):
        read(pd.DataFrame({"year": 2021, "week": [52, 53], "admissions": 4}))


def test_zeros_that_other_counts_rule_out_are_not_reports(read):
    rows = hospital_counts(days=84)
    for role in ("admissions", "census", "icu_census"):
        stopped = rows.assign(**{role: rows[role].where(rows.index < 50, 0)})
        assert read(stopped).history.known().table()[role].isna().tolist() == list(rows.index >= 50)
    assert (
        read(rows.assign(admissions=0, icu_capacity=0))
        .frame[["admissions", "icu_capacity"]]
        .isna()
        .all(axis=None)
    )


def test_true_zeros_stand(read):
    small = hospital_counts(0.15, days=200)
    assert (small.admissions.rolling(7).sum() == 0).any()
    quiet_weekends = DAILY.assign(admissions=DAILY.admissions.where(WEEKDAY < 5, 0))
    for rows in (small, quiet_weekends):
        assert read(rows).history.known().table().notna().all(axis=None)


def test_a_correction_is_warned_of_once():
    rows = DAILY.assign(region="", admissions=DAILY.admissions.mask(DAILY.index == 60, -35))
    assert [finding.kind for finding in check_series(rows)] == ["negative"]


@pytest.mark.parametrize("shares", [[0.2], [0.7, 0.4], [0.8, 0.7, 0.6, 0.5, 0.3, 0.1]])
def test_days_that_are_filling_in_are_named_with_the_setting_that_leaves_them_out(read, shares):
    rows = hospital_counts(900, days=84)[["date", "admissions", "census"]]
    rows["admissions"] = (rows.admissions * np.r_[np.ones(84 - len(shares)), shares]).round()
    (finding,) = check_series(read(rows).frame)
    assert (finding.kind, finding.date) == ("incomplete", rows.date[84 - len(shares)].date())
    frame = read(rows, options_in(finding.message)[0]).frame
    assert frame[["admissions", "census"]].isna().sum().tolist() == [len(shares), 0]


def test_a_falling_wave_and_a_quiet_sunday_are_not_filling_in():
    falling = hospital_counts(3000, growth=-0.09, days=50)[["date", "admissions"]]
    sunday = DAILY[:83].assign(admissions=DAILY.admissions * np.where(WEEKDAY == 6, 2, 10)[:84].astype(int))
    assert sunday.date.iloc[-1].day_of_week == 6
    assert [
        f
        for rows in (falling, sunday)
        for f in check_series(rows.assign(region=""))
        if f.kind == "incomplete"
    ] == []


def test_the_last_days_are_counted_from_the_as_of_date(read):
    counts = read(DAILY, incomplete_days=3).history.known(dt.date(2022, 4, 10))
    assert counts.table().dropna().date.max() == pd.Timestamp("2022-04-07")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reported": {"admisions": "daily"}}, "no column has the role 'admisions'"),
        ({"reported": {"admissions": "monthly"}}, "must be one of"),
        ({"reported": {"census": "weekly"}}, "count at one time"),
        ({"incomplete_days": {"deaths": 2}}, "no column has the role 'deaths'"),
        ({"incomplete_days": 61}, "between 0 and 60"),
        ({"weeks": "cdc"}, "iso or mmwr"),
    ],
)
def test_a_wrong_setting_is_named(read, settings, message):
    with pytest.raises(InputError, match=message):
        read(hospital_counts(), ReadOptions(**settings))
