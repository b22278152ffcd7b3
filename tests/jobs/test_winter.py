"""Jobs of several diseases, from the file to the summary."""

# ruff: noqa: F811

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from forecast_runs import LIGHT, Forecast
from model_runs import SIR
from real_runs import in_process
from units import before_runs, plan_of, table_in
from winter_runs import (  # noqa: F401
    BEDS,
    OTHER_PATIENTS,
    VIRUSES,
    export,
    patients,
    two_diseases,
    winter_store,
)

from surgecast.jobs import load_job, run_job, summary_text
from surgecast.jobs.backtest import run_backtest
from surgecast.regions.series import bundled_series
from surgecast.storage import open_store
from surgecast.storage.exports import ExportError, hub_forecast

pytestmark = pytest.mark.slow

SUMS = ("admissions", "census", "icu_census")


@pytest.fixture
def runs(winter_store):
    return xr.open_zarr(winter_store)


def test_each_sum_is_its_diseases_added_up_seed_by_seed(runs):
    assert list(runs.disease.values) == ["flu", "covid"]
    for name in SUMS:
        assert runs[name].dims == ("region", "scenario", "seed", "date") and runs[name].dtype == np.int32
        np.testing.assert_array_equal(runs[name], runs[f"{name}_by_disease"].sum("disease"))
    assert (runs.icu_census <= runs.census).all()


def test_stay_and_intensive_care_are_learnt_for_each_virus(runs):
    for virus in ("flu", "covid"):
        learnt, (*_, stay, share) = pd.DataFrame(runs.attrs["learnt"][virus]).T, VIRUSES[virus]
        np.testing.assert_allclose(learnt.stay_days, stay, rtol=0.2)
        np.testing.assert_allclose(learnt.icu_share, share, rtol=0.15)


def test_the_forecast_holds_what_the_made_up_hospitals_go_on_to_count(runs):
    for virus in ("flu", "covid"):
        truth = patients("TX", virus).loc["2025-01-29"]
        first_wednesday = runs.sel(region="TX", scenario="open", date="2025-01-29", disease=virus)
        assert first_wednesday.census_by_disease.median("seed").values == pytest.approx(
            truth.census, rel=0.15
        )


def test_a_scenario_changes_one_disease_or_all(runs):
    totals = runs.admissions_by_disease.sum(["region", "seed", "date"]).to_pandas()
    assert totals.flu["flu-masks"] == totals.flu["masks"] < 0.7 * totals.flu["open"]
    assert totals.covid["masks"] < totals.covid["flu-masks"] == totals.covid["open"]


def test_the_diseases_err_together(runs):
    last = runs.census_by_disease.sel(scenario="open").isel(date=-4).transpose("region", "seed", "disease")
    correlations = [pd.DataFrame(region).corr("spearman").iloc[0, 1] for region in last.values]
    assert np.mean(correlations) == pytest.approx(0.4, abs=0.12)


def test_capacity_is_the_staffed_beds_less_the_other_patients(runs):
    levels = runs.threshold_level.sel(region="TX").to_pandas()
    assert levels["hospital-capacity"] == BEDS - OTHER_PATIENTS and levels["hospital-85"] == 0.85 * BEDS
    assert runs.observed_census.attrs["counted_days_before"] == 3


def test_the_summary_opens_with_the_planners_answer(winter_store, runs):
    table = pd.read_csv(io.StringIO(in_process("summary", winter_store, "--format", "csv").out))
    rows = table[table.scenario == "open"].set_index(["region", "quantity"])
    assert float(rows["median"]["total", "flu-rising"]) == pytest.approx(
        np.exp(7 * VIRUSES["flu"][2]), abs=0.1
    )
    one = runs.sel(region="TX", scenario="open")
    crossed = (one.icu_beds_in_use > one.threshold_level.sel(threshold="icu-85")).any("date")
    assert 0 < rows.probability["TX", "icu-85"] == pytest.approx(crossed.values.mean())

    opening = " ".join(summary_text(open_store(winter_store)).split())[:1200]
    enough = float(rows["median"]["total", "beds-needed"])
    peak = float(rows["median"]["total", "peak-census"])
    assert peak > runs.weekly_census.sum("region").max() and f"Expect a peak of {peak:,.0f}" in opening
    assert f"{enough:,.0f} beds are enough in nine runs of ten" in opening
    assert "Influenza is rising" in opening and "COVID-19 is falling" in opening


def test_a_rise_is_measured_across_a_week_that_one_region_missed(client, tmp_path):
    rows = export()
    missed = (rows["Geographic aggregation"] == "NY") & (rows["Week Ending Date"] == "2025-01-18")
    job = two_diseases(tmp_path, rows[~missed], seeds=64)
    stored = run_job(job, tmp_path / "store", regions=["NY"], cluster=client)
    weeks_around = patients("NY", "flu").admissions.rolling(7).mean()[["2025-01-11", "2025-01-25"]]
    before = stored.week_before_last_admissions_by_disease.sel(region="NY", disease="flu")
    assert before.values == pytest.approx(weeks_around.mean())


def test_each_diseases_days_can_be_exported(winter_store, runs):
    table = in_process("summary", winter_store, "--by-day", "census_by_disease", "--format", "csv").out
    rows = pd.read_csv(io.StringIO(table)).query(
        "region == 'TX' and scenario == 'open' and variable == 'census of covid'"
    )
    expected = runs.census_by_disease.sel(region="TX", scenario="open", disease="covid").median("seed")
    np.testing.assert_array_equal(rows["median"], expected)


def test_rt_is_given_by_disease(winter_store):
    table = pd.read_csv(
        io.StringIO(in_process("summary", winter_store, "--rt-by-day", "--format", "csv").out)
    )
    rt = table[table.date > "2024-12-15"].groupby("disease")["median"].median()
    assert rt["covid"] < 1 < rt["flu"]


def test_a_stored_fit_is_reused_and_a_region_is_the_same_alone(winter_store, runs, client, tmp_path):
    job = two_diseases(tmp_path, seeds=64)
    alone = run_job(job, tmp_path / "store", regions=["NY"], reuse_fit=winter_store, cluster=client)
    for name in ("census_by_disease", "beds_in_use"):
        np.testing.assert_array_equal(alone[name][0, 0], runs[name].sel(region="NY", scenario="open")[:64])


def test_a_sum_is_not_sent_to_a_hub(runs):
    with pytest.raises(ExportError, match="a hub takes one disease"):
        hub_forecast(runs, None, locations={})


def test_a_backtest_scores_the_sums_that_a_run_gives(runs, client, tmp_path):
    job = two_diseases(tmp_path, export("2025-02-22"))
    run_backtest(job, tmp_path / "scores", origins=["2025-01-25"], regions=["TX"], cluster=client)
    table = pd.read_csv(tmp_path / "scores/quantiles.csv")
    ours = table[(table.model == "surgecast") & (table["quantile"] == 0.5) & (table.horizon == 14)]
    one, medians = runs.sel(region="TX", scenario="open").load(), ours.set_index("target")["value"]
    assert set(medians.index) == set(SUMS)
    assert medians["census"] == one.census.sel(date="2025-02-05").median()
    assert (
        medians["admissions"]
        == one.admissions.sel(date=slice("2025-02-02", "2025-02-08")).sum("date").median()
    )


def test_any_models_can_be_added_up_without_data(client, tmp_path):
    def disease(infected):
        return {
            "model": SIR,
            "start": {"date": "2021-01-04", "people": [{"compartment": "I", "count": infected}]},
        }

    town = {"regions": {"name": "Town", "population": 100_000}, "days": 30, "deterministic": True}
    both = run_job(
        {"diseases": {"a": disease(100), "b": disease(10)}, **town}, tmp_path / "both", cluster=client
    )
    alone = run_job({**disease(10), **town}, tmp_path / "alone", cluster=client)
    np.testing.assert_array_equal(both.ill_by_disease.sel(disease="b"), alone.ill)
    assert "a is rising" in summary_text(both)


def test_a_region_that_one_disease_lacks_is_left_out_and_named(tmp_path):
    rows = export()
    rows.loc[rows["Geographic aggregation"] == "NY", rows.filter(like="COVID").columns] = np.nan
    failed = before_runs(two_diseases(tmp_path, rows)).failed_regions
    assert list(failed) == ["NY"] and failed["NY"].startswith("covid: ")


def test_one_virus_gives_beds_only_if_the_file_has_them(tmp_path):
    rows, fit = export(), {"effort": LIGHT, "forecast": {"learner_weight": 0}}
    rows.to_csv(tmp_path / "whole.csv", index=False)
    rows.filter(regex="Week|Geog|^Total.*Admissions").to_csv(tmp_path / "admissions.csv", index=False)
    whole, bare = (
        Forecast(load_job("rsv", data=str(tmp_path / name), fit=fit), "TX").runs(seeds=range(64))
        for name in ("whole.csv", "admissions.csv")
    )
    assert "census" not in bare and np.median(bare["admissions"][:, 0]) == pytest.approx(50, rel=0.25)
    assert np.median(whole["census"][:, 0]) == pytest.approx(250, rel=0.25)
    assert np.median(whole["icu_census"][:, 0]) == pytest.approx(50, rel=0.3)


def test_the_bundled_figures_are_those_of_cdcs_export(outside_data):
    file = str(outside_data / "data/raw/nhsn_hrd_to_2025-09-27.csv")
    quick = {"fit": {"forecast": {"learner_weight": 0}}}
    bundled = table_in(plan_of(load_job("winter", **quick), "TX").counts, "TX")
    downloaded = table_in(
        plan_of(load_job("winter", data=file, as_of="2025-01-25", **quick), "TX").counts, "TX"
    )
    columns = [*SUMS, "icu_capacity", "beds_occupied"]
    pd.testing.assert_frame_equal(bundled[columns], downloaded[columns], check_index_type=False)
    assert bundled.census.iloc[-1] == 1980 + 552 + 455
    assert bundled_series("winter-2025", disease="rsv").frame.region.nunique() == 52
