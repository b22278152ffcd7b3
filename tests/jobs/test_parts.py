"""Children's counts and age bands in a forecast, and what a change in coverage does to them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from forecast_runs import LIGHT
from scipy.stats import binom

from surgecast.jobs import JobError, forecast, load_job, run_job
from surgecast.jobs.backtest import run_backtest
from surgecast.storage import StoreError

BANDS = {"0-4": 0.3, "5-17": 0.1, "18-64": 0.2, "65+": 0.4}
CHILDREN, CRITICAL_CHILDREN = 0.25, 0.1
JOB = {
    "model": "respiratory",
    "population": {"North": 50_000_000, "South": 50_000_000},
    "data": {},
    "fit": {"effort": LIGHT},
    "admission_rates": {"0-5 months": 6, "6-11 months": 2, "1+": 1},
    "days": 56,
    "seeds": 200,
}
SENIORS = {"ages": "65+", "coverage": "60%", "change": "10%", "against_admission": "50%"}
INFANTS = {"ages": "0-4", "coverage": "50%", "change": "-50%", "against_admission": "40%"}
SCENARIOS = [
    {"name": "today"},
    {"name": "seniors", "immunisation": {"vaccine": SENIORS | {"from": "2024-04-28", "delay_days": 7}}},
    {"name": "infants", "immunisation": {"antibody": INFANTS}},
]


def weekly_reports(admitted=3500, weeks=16):
    """Steady counts with five-day stays. South says nothing of its children in intensive care."""
    rng, rows = np.random.default_rng(1), []
    for region in ("North", "South"):
        for date in pd.date_range("2024-01-06", periods=weeks, freq="7D"):
            by_band = rng.poisson(admitted * np.array(list(BANDS.values())))
            census = rng.poisson(admitted * 5 / 7)
            icu = rng.binomial(census, 0.2)
            rows.append(
                {"region": region, "date": date, "admissions": by_band.sum()}
                | {f"admissions {band} years": count for band, count in zip(BANDS, by_band, strict=True)}
                | {"census": census, "icu_census": icu, "pediatric_census": rng.binomial(census, CHILDREN)}
                | {
                    "pediatric_icu_census": rng.binomial(icu, CRITICAL_CHILDREN)
                    if region == "North"
                    else None
                }
            )
    return pd.DataFrame(rows)


def north(reports, **keys):
    return forecast(reports, JOB, regions="North", **keys).sel(region="North")


@pytest.fixture(scope="module")
def runs():
    return forecast(weekly_reports(), JOB, scenarios=SCENARIOS)


def share(part, whole):
    return (part.sum("date") / whole.sum("date")).median("seed").values


def test_parts_lie_within_their_totals_in_every_run(runs):
    assert runs.age_band.values.tolist() == list(BANDS)
    np.testing.assert_array_equal(runs.admissions_by_age_band.sum("age_band"), runs.admissions)
    assert (runs.admissions_by_age_band >= 0).all() and (runs.pediatric_icu_census >= 0).all()
    assert (runs.pediatric_icu_census <= np.minimum(runs.pediatric_census, runs.icu_census)).all()
    assert (runs.pediatric_census - runs.pediatric_icu_census <= runs.census - runs.icu_census).all()


def test_parts_go_on_at_their_reported_shares(runs):
    today = runs.sel(region="North", scenario="today").isel(date=slice(7))
    assert share(today.pediatric_census, today.census) == pytest.approx(CHILDREN, abs=0.02)
    assert share(today.pediatric_icu_census, today.icu_census) == pytest.approx(CRITICAL_CHILDREN, abs=0.025)
    assert share(today.admissions_by_age_band, today.admissions) == pytest.approx(
        list(BANDS.values()), abs=0.025
    )


def test_a_part_that_a_region_does_not_report_is_assumed_there(runs):
    assert runs.pediatric_icu_census.attrs["assumed_in"] == ["South"]
    assert runs.pediatric_census.basis == runs.admissions_by_age_band.basis == "reported"
    assert "assumed_in" not in runs.pediatric_census.attrs and "observed_pediatric_census" in runs


def test_totals_do_not_depend_on_their_parts_nor_a_run_on_its_neighbours(runs):
    totals = weekly_reports()[["region", "date", "admissions", "census", "icu_census"]]
    without, fewer = north(totals), north(weekly_reports(), seeds=30, days=28)
    assert "pediatric_census" not in without and "age_band" not in without.dims
    for name in ("admissions", "census", "icu_census"):
        np.testing.assert_array_equal(without[name][0], runs[name][0, 0])
    for name in ("pediatric_census", "admissions_by_age_band"):
        np.testing.assert_array_equal(fewer[name][0], runs[name][0, 0, :30, :28])


def test_a_change_in_coverage_acts_on_its_band_as_a_ratio_to_todays(runs):
    later = runs.sel(region="North").isel(date=slice(42, None))
    by_band = later.admissions_by_age_band.sum(["seed", "date"])
    assert (by_band[1] / by_band[0]).values == pytest.approx([1, 1, 1, 0.65 / 0.7], abs=0.006)
    assert (by_band[2] / by_band[0]).values == pytest.approx([1 / 0.8, 1, 1, 1], abs=0.02)
    children = later.pediatric_census.sum(["seed", "date"])
    adults = later.census.sum(["seed", "date"]) - children
    assert (children / children[0]).values == pytest.approx([1, 1, 1 + 0.25 * 3 / 4], abs=0.015)
    assert (adults / adults[0]).values == pytest.approx([1, 1 - 0.05 / 0.7 * 2 / 3, 1], abs=0.01)
    infections = later.infections.sum(["seed", "date"])
    assert (infections / infections[0]).values == pytest.approx(1, abs=0.005)


def test_scenarios_are_alike_until_the_doses_act(runs):
    before = runs.sel(date=slice("2024-05-04"))
    for name in ("admissions_by_age_band", "census", "pediatric_census"):
        np.testing.assert_array_equal(before[name][:, 0], before[name][:, 1])
    assert runs.attrs["averted_against"] == {"seniors": "today", "infants": "today"}
    doses = runs.doses_given.sel(region="North", scenario="seniors")
    assert doses.values[:3].tolist() == [0, 0, 0] and doses[3] / 50_000_000 == pytest.approx(0.016, abs=0.002)


def test_a_few_patients_are_children_by_chance_and_none_ever_means_next_to_none():
    reports = weekly_reports(admitted=7, weeks=30).assign(pediatric_icu_census=0)
    first = north(reports, seeds=1000, days=7).isel(scenario=0, date=3)
    assert first.pediatric_icu_census.mean() < 0.06
    chance = (first.pediatric_census.sum() / first.census.sum()).item()
    assert (first.pediatric_census == 0).mean() == pytest.approx(
        binom.pmf(0, first.census, chance).mean(), abs=0.05
    )


def test_a_hospital_for_adults_gets_no_children_from_the_share_of_others():
    reports = weekly_reports(admitted=35)
    reports.loc[reports.region == "North", ["pediatric_census", "pediatric_icu_census"]] = 0
    runs = north(reports, days=28)
    assert runs.census.any() and not runs.pediatric_census.any()


def test_a_share_that_fell_a_year_ago_is_expected_to_fall_again():
    reports = weekly_reports(weeks=70)[["region", "date", "admissions", "census"]]
    week = (reports.date - reports.date.min()).dt.days // 7
    reports["pediatric_census"] = (reports.census * np.where(week % 52 < 20, 0.4, 0.1)).round()
    fourth_weeks = [north(each, days=28).isel(date=slice(21, None)) for each in (reports, reports[week > 54])]
    with_last_year, without = (share(runs.pediatric_census, runs.census).item() for runs in fourth_weeks)
    assert 0.1 < with_last_year < 0.3 and without == pytest.approx(0.4, abs=0.03)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"scenarios": [{"name": "a", "immunisation": {"b": SENIORS | {"change": None}}}]},
            "state a `change`",
        ),
        (
            {"scenarios": [{"name": "a", "immunisation": {"b": SENIORS | {"ages": "60+"}}}]},
            "matches 60.*18-64",
        ),
        ({"outputs": ["pediatric_icu_census"]}, "needs a forecast of data that have lately reported it"),
    ],
)
def test_what_the_data_cannot_answer_is_refused(keys, message):
    with pytest.raises(JobError, match=message):
        north(weekly_reports().drop(columns="pediatric_icu_census"), **keys)


@pytest.mark.slow
def test_a_store_has_the_same_runs_and_knows_another_coverage_for_another_scenario(runs, client, tmp_path):
    keys = {"data": weekly_reports(), "block_seeds": 64}
    run_job(load_job(JOB, scenarios=SCENARIOS, **keys), tmp_path / "a.zarr", cluster=client)
    stored = xr.open_zarr(tmp_path / "a.zarr")
    for name in ("pediatric_icu_census", "admissions_by_age_band", "doses_given"):
        np.testing.assert_array_equal(stored[name], runs[name])
    other = [*SCENARIOS[:2], {"name": "infants", "immunisation": {"antibody": INFANTS | {"change": "10%"}}}]
    with pytest.raises(StoreError, match="infants"):
        run_job(load_job(JOB, scenarios=other, **keys), tmp_path / "a.zarr", cluster=client)


@pytest.mark.slow
def test_childrens_counts_are_targets_of_a_backtest_once_they_are_reported(client, tmp_path):
    reports = weekly_reports()
    reports["pediatric_census"] = reports.pediatric_census.where(reports.date >= "2024-03-01")
    result = run_backtest(
        load_job(JOB, data=reports), tmp_path, origins=["2024-02-17", "2024-03-16"], cluster=client
    )
    scored = result.summary().set_index("target")["forecasts"]
    assert scored[["census", "pediatric_census", "pediatric_icu_census"]].tolist() == [16, 8, 8]
    assert result.failures.empty
