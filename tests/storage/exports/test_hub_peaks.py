import json
import shutil

import hubdata
import numpy as np
import pandas as pd
import pytest
from synthetic_store import ensemble, hub_tasks, write

from surgecast.jobs.cli import main
from surgecast.storage.exports import ExportError, check_forecast, hub_forecast, parse_hub

SIZE, WEEK = "peak inc flu hosp", "peak week inc flu hosp"
LOCATIONS = {"TX": "48", "AL": "01"}
# Three weeks are reported, and six are forecast.
SEASON = [f"{day:%Y-%m-%d}" for day in pd.date_range("2025-12-20", periods=9, freq="7D")]


def tasks(season=SEASON, **columns):
    rules = hub_tasks(**columns)
    for name, kind, ids in ((SIZE, "quantile", [0.1, 0.5, 0.9]), (WEEK, "pmf", season)):
        undated = hub_tasks(target=[name], horizon=None, target_end_date=None, **columns)
        (task,) = undated["rounds"][0]["model_tasks"]
        task["output_type"] = {kind: {"output_type_id": {"required": ids}, "value": {"minimum": 0}}}
        task["target_metadata"] = [{"target_id": name, "target_keys": {"target": name}}]
        rules["rounds"][0]["model_tasks"].append(task)
    return json.dumps(rules)


HUB = parse_hub(tasks())


def store(regions=("TX", "AL"), weeks=7, seeds=61, **attrs):
    """Totals on (region, seed, week) from the week before the season, with no ties, and their store."""
    rng, count = np.random.default_rng(4), len(regions)
    totals = np.empty((count, seeds, 4 + weeks))
    totals[..., :4] = np.array([900_000, 100, 70_001, 300]) + 2 * np.arange(count)[:, None, None]
    totals[..., 4:] = 2 * rng.choice(45_000, (count, seeds, weeks), replace=False)
    totals[..., 10:] = 900_000  # after the season
    days = np.zeros((count, 1, seeds, 7 * weeks))
    days[:, 0, :, ::7], days[:, 0, :, 6::7] = totals[..., 4:] / 2, totals[..., 4:] / 2
    dataset = ensemble({"admissions": days}, regions=list(regions), start="2026-01-04", **attrs)
    dataset["weekly_admissions"] = ("region", "week_ending"), totals[:, 0, :4].copy()
    return totals, dataset.assign_coords(week_ending=pd.date_range(end="2026-01-03", periods=4, freq="7D"))


def values(forecast, target, location):
    return forecast["value"][(forecast["target"] == target) & (forecast["location"] == location)].tolist()


def assert_peaks(forecast, location, totals):
    runs = [list(run[1:10]) for run in totals]
    sizes, weeks = [max(run) for run in runs], [run.index(max(run)) for run in runs]
    assert values(forecast, SIZE, location) == np.quantile(sizes, [0.1, 0.5, 0.9]).round().tolist()
    assert values(forecast, WEEK, location) == [weeks.count(week) / len(runs) for week in range(9)]


def test_the_peak_is_each_runs_highest_listed_week_whether_reported_or_forecast():
    totals, dataset = store()
    forecast = hub_forecast(dataset, HUB, locations=LOCATIONS, peaks=True)
    assert_peaks(forecast, "48", totals[0])
    assert_peaks(forecast, "01", totals[1])
    assert 0 < values(forecast, WEEK, "48")[1] < 1
    assert check_forecast(forecast, HUB) == "2026-01-10"
    weekly = hub_forecast(dataset, HUB, locations=LOCATIONS)
    assert set(weekly["target"]) == {"wk hosp"} and weekly["horizon"].dtype == "int64"
    pd.testing.assert_frame_equal(forecast[: len(weekly)], weekly, check_dtype=False)


def test_a_sum_peaks_when_its_summed_weeks_do():
    totals, dataset = store(["A", "B"], total_region="TX")
    assert_peaks(hub_forecast(dataset, HUB, locations=LOCATIONS, peaks=True), "48", totals.sum(axis=0))


def test_the_nation_is_the_sum_of_the_states_alone():
    codes = [f"{code:02}" for code in range(1, 57) if code not in (3, 7, 14, 43, 52)]
    totals, dataset = store([*codes, "elsewhere"], seeds=11, total_region="US")
    dataset["weekly_admissions"][:, 2] = totals[..., 2] = 45_001
    hub = parse_hub(tasks(location=["US", *codes]))
    forecast = hub_forecast(dataset, hub, locations={code: code for code in codes}, peaks=True)
    assert_peaks(forecast, "US", totals[:-1].sum(axis=0))


def test_reported_admissions_are_preferred():
    totals, dataset = store()
    dataset["reported_admissions"] = dataset.admissions.copy(data=2 * dataset.admissions.values)
    totals[..., 4:] *= 2
    assert_peaks(hub_forecast(dataset, HUB, locations=LOCATIONS, peaks=True), "48", totals[0])


def test_one_missing_week_is_passed_over_and_two_in_a_row_leave_a_location_out(caplog):
    totals, dataset = store()
    dataset["weekly_admissions"][0, 2] = dataset["weekly_admissions"][1, 1:3] = np.nan
    totals[0, :, 2] = 0
    forecast = hub_forecast(dataset, HUB, locations=LOCATIONS, peaks=True)
    assert_peaks(forecast, "48", totals[0])
    assert values(forecast, SIZE, "01") == values(forecast, WEEK, "01") == []
    assert "The peak for 48 passes over a week" in caplog.text and "Left out the peak for 01" in caplog.text


@pytest.mark.parametrize(
    ("dataset", "season", "cause"),
    [
        (store(weeks=5)[1], SEASON, "ends on 2026-02-07, before .* 2026-02-14; run `flu-season`"),
        (store()[1].drop_vars("weekly_admissions"), SEASON, "by week; run `flu-season`"),
        (store()[1].isel(week_ending=[-1]), SEASON, "no location with a known peak"),
        (store(as_of="2026-01-06")[1], SEASON, "end on Tuesdays.*--as-of a Saturday"),
        (store()[1], ["2024-12-21", "2024-12-28"], "weeks of 2024-25, and the store is of 2025-26"),
        (store()[1], ["2026-12-19", "2026-12-26"], "weeks of 2026-27, and the store is of 2025-26"),
        (store()[1], ["EW51", "EW52"], "consecutive Saturdays"),
        (store()[1], SEASON[::2], "consecutive Saturdays"),
    ],
)
def test_a_store_that_cannot_give_the_peak_fails_only_if_it_was_named(dataset, season, cause):
    hub = parse_hub(tasks(season))
    pd.testing.assert_frame_equal(
        hub_forecast(dataset, hub, locations=LOCATIONS, peaks=True),
        hub_forecast(dataset, hub, locations=LOCATIONS),
    )
    for target in (SIZE, WEEK):
        with pytest.raises(ExportError, match=cause):
            hub_forecast(dataset, hub, locations=LOCATIONS, target=target)


@pytest.mark.parametrize(
    ("options", "targets"),
    [
        ([], {"wk hosp", SIZE, WEEK}),
        (["--target", SIZE], {SIZE}),
        (["--target", WEEK], {WEEK}),
        (["--output-type", "quantile"], {"wk hosp"}),
    ],
)
def test_the_command_gives_what_was_asked_or_else_everything(options, targets, tmp_path, capsys):
    (tmp_path / "tasks.json").write_text(tasks())
    path = write(store()[1], tmp_path / "s.zarr")
    assert (
        main(["export", path, "--hub", str(tmp_path / "tasks.json"), "--out", str(tmp_path), *options]) == 0
    )
    saved = pd.read_csv(capsys.readouterr().out.strip(), dtype=str, keep_default_na=False)
    assert set(saved["target"]) == targets
    is_peak = saved["target"] != "wk hosp"
    assert (saved.loc[is_peak, ["horizon", "target_end_date"]] == "NA").all(axis=None)
    assert set(saved["horizon"][~is_peak]) <= {"0", "1", "2"}
    sums = saved["value"][saved["target"] == WEEK].astype(float).groupby(saved["location"]).sum()
    assert ((sums - 1).abs() < 1e-10).all()


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_hubdata_loads_flusights_peaks(outside_data, tmp_path, format):
    (config := tmp_path / "hub-config").mkdir()
    for name in ("tasks.json", "model-metadata-schema.json"):
        shutil.copy(outside_data / f"data/hub/flusight_{name}", config / name)
    (config / "admin.json").write_text(json.dumps({"file_format": [format]}))
    dataset = store(weeks=20)[1].reindex(week_ending=pd.date_range(end="2026-01-03", periods=7, freq="7D"))
    path, out = write(dataset.fillna(0), tmp_path / "s.zarr"), str(tmp_path / "model-output")
    assert main(["export", path, "--hub", str(config / "tasks.json"), "--out", out, "--format", format]) == 0

    loaded = hubdata.connect_hub(tmp_path).to_table().to_pandas()
    peaks = loaded[loaded["horizon"].isna() & loaded["target_end_date"].isna()]
    assert peaks["target"].value_counts().to_dict() == {SIZE: 2 * 23, WEEK: 2 * 27}
