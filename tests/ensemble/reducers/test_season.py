"""The season's peak, in stores whose peaks are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from synthetic_store import by_week, season, two_diseases

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.reducers import Measure, summarize

SIZE, WEEK = "season-peak-admissions", "season-peak-admissions-week"


def rows_of(dataset, **options):
    table = summarize(dataset, **options).set_index(["region", "scenario", "quantity"])
    return {key: row.tolist() for key, row in table.iterrows()}


def runs(seeds=10, regions=1, scenarios=1, weeks=8):
    return np.ones((regions, scenarios, seeds, weeks))


def reports(regions=1, weeks=66):
    """Last season's 22 weeks are the first, and this season's 14 are the last."""
    return np.full((regions, weeks), 10.0)


def test_the_peak_is_the_highest_of_the_reported_weeks_and_the_forecasts():
    ahead, past = runs(), reports()
    ahead[0, 0, :, 2] = np.arange(10, 110, 10)  # 70 to 700 in the week ending January 25
    past[0, [10, -15, -3]] = 500, 9999, 250  # last season; the week before this one; December 21
    rows = rows_of(season(ahead, past), interval=100)
    assert rows["A", "s0", SIZE] == [385, 250, 700, 0.3]
    assert rows["A", "s0", WEEK] == ["2025-01-25", "2024-12-21", "2025-01-25", 0.3]


def test_the_week_that_holds_the_seasons_last_day_counts_and_the_next_does_not():
    ahead = runs(weeks=10)
    ahead[..., 7:9] = 50, 90
    rows = rows_of(season(ahead, reports(), season=["2024-10-01", "2025-02-23"]))
    assert rows["A", "s0", SIZE][0] == 350 and rows["A", "s0", WEEK][0] == "2025-03-01"


@pytest.mark.parametrize(("period", "expected"), [(7, 40), (1, 10)])
def test_a_head_count_is_taken_as_it_is_reported(period, expected):
    dataset = season(5 * runs(), reports() / 10, variable="census", observed_period_days=period)
    dataset["weekly_census"].attrs["counted_days_before"] = 3
    dataset["census"].loc[{"date": "2025-01-15"}] = 40
    assert rows_of(dataset)["A", "s0", "season-peak-census"][0] == expected


def test_equal_weeks_are_equally_likely_to_be_the_peak():
    rows = rows_of(season(runs(2000), 0.7 * reports()), interval=100)
    assert rows["A", "s0", WEEK][1:] == ["2024-10-05", "2025-03-01", pytest.approx(14 / 22, abs=0.04)]


def test_a_revised_peak_has_students_interval_and_is_the_same_in_any_scenario_or_selection():
    past, errors = reports(2), 0 * reports(2)
    past[:, -2], errors[:, -2] = 9999, 0.05
    dataset = by_week(season(runs(8000, 2, 2), past), "revision_error_of_weekly_admissions", errors)
    rows, error = rows_of(dataset), stats.t(3)
    expected = 10_000 * np.exp(0.05 * error.ppf([0.5, 0.1, 0.9]) / error.expect(abs))
    np.testing.assert_allclose(rows["B", "s0", SIZE][:3], expected, rtol=0.006)
    alone = rows_of(dataset.sel(region="B", scenario="s1"))
    assert rows["B", "s0", SIZE] == rows["B", "s1", SIZE] == alone["B", "s1", SIZE]


def test_the_total_peaks_as_its_sum_does_even_in_a_week_that_a_small_region_missed():
    ahead, past = runs(regions=2), reports(2) * [[10], [1]]
    ahead[0, ..., 1], ahead[1, ..., 4] = 100, 50
    assert rows_of(season(ahead, past, total_region="US"))["US", "s0", SIZE][0] == 707
    past[:, -2] = 1000, np.nan
    rows = rows_of(season(ahead, past, total_region="US"))
    assert 1000 < rows["US", "s0", SIZE][0] <= 1100 and rows["US", "s0", WEEK][0] == "2024-12-28"


def test_each_disease_has_its_own_peak_and_none_is_above_the_sums():
    past = reports()
    past[0, -3] = 400
    dataset = two_diseases(season(runs(), past))
    dataset["weekly_admissions"][0, -3] = dataset["weekly_admissions_by_disease"][0, -3, 1] = np.nan
    rows = rows_of(dataset)
    assert [rows["A", "s0", name + SIZE][0] for name in ("", "flu-", "rsv-")] == [302, 300, 2]


@pytest.mark.parametrize(
    ("missing", "known"),
    [(slice(0), True), (slice(3), True), (slice(9), False), (slice(11, 12), False), (slice(12, 40), False)],
)
def test_last_season_is_compared_only_if_no_gap_may_hide_its_peak(missing, known):
    past = reports()
    past[0, 9:12] = 90, 100, 90
    past[0, missing] = np.nan
    chance = rows_of(season(20 * runs(), past))["A", "s0", SIZE][3]
    assert chance == 1 if known else np.isnan(chance)


def test_the_rows_need_a_season_its_reports_and_a_run_that_is_long_or_reaches_its_end():
    def has_rows(dataset):
        return ("A", "s0", SIZE) in rows_of(dataset)

    long = season(runs(), reports(), season=["2024-10-01", "2025-05-31"])
    assert has_rows(long) and not has_rows(long.isel(date=slice(55)))
    assert has_rows(season(runs(weeks=2), reports(), season=["2024-10-01", "2025-01-18"]))
    assert not has_rows(long.isel(date=slice(7, None)))
    assert not has_rows(long.drop_vars("weekly_admissions"))
    assert not has_rows(season(runs(), reports(), season=None))
    assert not has_rows(season(runs(), reports(), season=["2025-10-01", "2026-05-31"]))


def test_the_rows_have_their_series_basis_and_keep_their_names():
    dataset = two_diseases(season(runs(), reports()))
    dataset["admissions"].attrs["basis"] = "reported"
    rows = rows_of(dataset, basis=True, standard_errors=True)
    assert rows["A", "s0", SIZE][-1] == rows["A", "s0", f"flu-{WEEK}"][-1] == "reported"
    with pytest.raises(ModelError, match="already taken"):
        summarize(dataset, measures=[Measure(SIZE, "admissions", lambda paths, _: paths[:, 0])])
    dataset["admissions"].attrs["basis"] = "assumed"
    assert not pd.Series([key[2] for key in rows_of(dataset)]).str.contains("season").any()
