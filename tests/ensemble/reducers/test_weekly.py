import datetime as dt
import json

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from synthetic_store import by_week, ensemble, hub_tasks, hub_values, observe, season, two_diseases
from winter_runs import export
from winter_runs import two_diseases as winter_job

from surgecast.ensemble.reducers import summarize, weekly_table
from surgecast.ensemble.scores import HUB_LEVELS
from surgecast.jobs import forecast
from surgecast.jobs.planning.region_codes import with_region_codes
from surgecast.storage.exports import hub_forecast, parse_hub, write_table

RNG = np.random.default_rng(5)
RUNS, REPORTS = RNG.poisson(40, (2, 2, 41, 20)), RNG.poisson(30, (2, 19)).astype(float)
BOUNDS = ["median", "lower", "upper"]


def daily(reports=REPORTS, **attrs):
    """Reports from Friday 2021-06-25 to Tuesday 07-13, and runs to Monday 08-02."""
    dataset = ensemble({"admissions": RUNS, "census": 5 * RUNS}, total_region="sum", **attrs)
    dataset = observe(dataset, "admissions", reports, last="2021-07-13")
    return observe(dataset, "census", 5 * reports, last="2021-07-13")


def weeks(table, region, variable, scenario="s0", disease="all"):
    rows = table.set_index(["region", "scenario", "disease", "variable"]).sort_index()
    rows = rows.loc[[(region, scenario, disease, variable)]]
    return rows.set_index(rows["week_ending"].dt.strftime("%m-%d"))


@pytest.mark.parametrize(("region", "which"), [("B", [1]), ("sum", [0, 1])])
@pytest.mark.parametrize(("variable", "scale"), [("admissions", 1), ("census", 5 / 7)])
def test_each_run_is_made_into_whole_weeks_before_the_quantiles(region, which, variable, scale):
    rows = weeks(weekly_table(daily(), interval=50), region, variable, "s1")
    assert rows["status"].to_dict() == {
        "07-03": "reported",
        "07-10": "reported",
        "07-17": "part forecast",
        "07-24": "forecast",
        "07-31": "forecast",
    }
    reports, runs = REPORTS[which].sum(axis=0) * scale, RUNS[which, 1].sum(axis=0) * scale
    assert rows["reported"].dropna().tolist() == pytest.approx(
        [reports[2:9].sum(), reports[9:16].sum()], abs=0.01
    )
    totals = [
        reports[16:].sum() + runs[:, :4].sum(axis=1),
        runs[:, 4:11].sum(axis=1),
        runs[:, 11:18].sum(axis=1),
    ]
    assert rows[BOUNDS].dropna().values == pytest.approx(
        np.quantile(totals, [0.5, 0.25, 0.75], axis=1).T, abs=0.01
    )


def test_a_week_that_lacks_a_day_does_not_pass_as_whole():
    reports = REPORTS.copy()
    reports[0, [10, 17]] = np.nan
    table = weekly_table(daily(reports))
    for region in ("A", "sum"):
        assert list(weeks(table, region, "admissions").index) == ["07-03", "07-24", "07-31"]
    row = weeks(table, "A", "census").loc["07-10"]
    assert row.status == "estimated" and np.isnan(row.reported)
    assert row.adjusted == pytest.approx(5 * np.nanmean(reports[0, 9:16]), abs=0.01)
    assert len(weeks(table, "B", "admissions")) == 5


def test_it_agrees_with_the_hub_on_revised_reports():
    dataset = ensemble({"admissions": RUNS[:, :1]}, regions=["TX", "AL"], start="2026-01-07")
    dataset = observe(dataset, "admissions", REPORTS, last="2026-01-06")
    final = REPORTS[:, -2:, None] + 60 * np.array(HUB_LEVELS)
    dataset = dataset.assign_coords(
        revised_date=pd.date_range("2026-01-05", periods=2), quantile=list(HUB_LEVELS)
    )
    dataset["expected_admissions"] = ("region", "revised_date", "quantile"), final
    rules = hub_tasks()
    rules["rounds"][0]["model_tasks"][0]["output_type"]["quantile"]["output_type_id"]["required"] = [
        0.1,
        0.5,
        0.9,
    ]
    submitted = hub_forecast(
        dataset, parse_hub(json.dumps(rules)), locations={"TX": "48"}, output_types=["quantile"]
    )
    rows = weeks(weekly_table(dataset), "TX", "admissions")
    for horizon, week in enumerate(["01-10", "01-17"]):
        ours = rows.loc[week, ["lower", "median", "upper"]].tolist()
        assert hub_values(submitted, "48", horizon) == pytest.approx(ours, abs=0.5)


def test_it_agrees_with_the_seasons_peak_for_each_disease():
    ahead = RNG.poisson(20, (2, 1, 41, 8)) + 400 * (np.arange(8) == 3)
    dataset = two_diseases(season(ahead, RNG.poisson(20, (2, 14)), variable="census"))
    table, peaks = weekly_table(dataset), summarize(dataset).set_index(["region", "quantity"])
    for disease, prefix in (("all", ""), ("flu", "flu-"), ("rsv", "rsv-")):
        rows = weeks(table, "B", "census", disease=disease)
        assert (
            rows.loc["02-01", BOUNDS].tolist()
            == peaks.loc[("B", f"{prefix}season-peak-census"), BOUNDS].tolist()
        )
        assert rows["adjusted"].count() == 14 and set(rows["statistic"]) == {"one day"}


def test_weekly_data_keep_their_own_weeks_and_day_of_counting():
    dataset = by_week(ensemble({"census": RUNS}, observed_period_days=7), "weekly_census", [[7, 8], [9, 10]])
    dataset["weekly_census"].attrs["counted_days_before"] = 3
    rows = weeks(weekly_table(dataset), "A", "census")
    assert list(rows.index) == ["07-06", "07-13", "07-20", "07-27"]
    assert rows["median"].dropna().tolist() == np.median(RUNS[0, 0][:, [3, 10]], axis=0).tolist()


def test_an_assumed_series_is_left_out_or_else_marked():
    dataset = daily()
    dataset["admissions"].attrs |= {"basis": "reported", "assumed_in": ["B"]}
    dataset["census"].attrs["basis"] = "assumed"
    found = weekly_table(dataset.assign_attrs(asked_for=["census"]))
    assert found.groupby(["region", "variable"])["basis"].first().to_dict() == {
        ("A", "admissions"): "reported",
        **{(region, "census"): "assumed" for region in ("A", "B", "sum")},
    }


@pytest.mark.parametrize("as_of", ["2021-07-13", None])
def test_types_hold_in_every_kind_of_file(tmp_path, as_of):
    table = weekly_table(ensemble({"admissions": RUNS}, as_of=as_of, region_codes={"A": "06"}))
    for suffix in ("parquet", "json", "xlsx"):
        write_table(table, tmp_path / f"t.{suffix}")
    stored = pq.read_table(tmp_path / "t.parquet")
    types = {name: stored.schema.field(name).type for name in stored.column_names}
    assert {types[name] for name in ("as_of", "week_ending")} == {pa.date32()}
    assert {types[name] for name in ("reported", "adjusted", *BOUNDS)} == {pa.float64()}
    assert {types[name] for name in ("region_code", "basis", "status")} == {pa.string()}
    first = json.loads((tmp_path / "t.json").read_text())[0]
    assert [first[key] for key in ("region_code", "as_of", "week_ending")] == ["06", as_of, "2021-07-24"]
    header, row, *_ = openpyxl.load_workbook(tmp_path / "t.xlsx").active.values
    cells = dict(zip(header, row, strict=True))
    assert (cells["region_code"], cells["week_ending"]) == ("06", dt.datetime(2021, 7, 24))
    assert cells["median"] == first["median"] == np.median(RUNS[0, 0, :, 4:11].sum(axis=1))


def test_runs_with_no_whole_week_give_no_rows(tmp_path):
    table = weekly_table(ensemble({"admissions": RUNS[..., :3]}))
    write_table(table, tmp_path / "t.parquet")
    assert table.empty and list(table.columns) == list(weekly_table(daily()).columns)


def test_an_old_store_gets_a_code_only_where_the_place_is_known():
    dataset = ensemble({"admissions": RUNS[[0, 0, 0]]}, regions=["CA", "O", "P"], total_region="US")
    dataset = dataset.assign_coords(region_name=("region", ["California", "Austin", "Our ward P"]))
    assert with_region_codes(dataset).attrs["region_codes"] == {"CA": "06", "O": "O"}


@pytest.mark.slow
def test_the_history_is_the_files_own(tmp_path):
    rows = export("2025-01-25", ["CA"])
    table = weekly_table(forecast(rows, winter_job(tmp_path, seeds=32), regions=["CA"]))
    flu = weeks(table, "CA", "admissions", table["scenario"][0], "flu")
    assert flu["reported"].dropna().tolist() == rows["Total Influenza Admissions"].dropna().tolist()
    assert set(table["region_code"]) == {"06"}
