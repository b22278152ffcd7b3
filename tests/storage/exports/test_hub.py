import json
import shutil
from datetime import date

import hubdata
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from synthetic_store import ensemble, hub_tasks, hub_values, observe, write

from surgecast.ensemble.scores import HUB_LEVELS
from surgecast.jobs.cli import main
from surgecast.storage.exports import ExportError, check_forecast, hub_forecast, parse_hub, write_hub_file

LOCATIONS = {"TX": "48", "AL": "01"}


def hub(**columns):
    return parse_hub(json.dumps(hub_tasks(**columns)))


def store(regions=("TX", "AL"), seeds=21, days=28, start="2026-01-04", **attrs):
    """By default from a Sunday, with data up to the Saturday before."""
    admissions = np.random.default_rng(3).poisson(30, (len(regions), 2, seeds, days))
    return ensemble({"admissions": admissions}, regions=list(regions), start=start, **attrs)


def test_weeks_are_summed_path_by_path_before_quantiles():
    dataset = store()
    forecast = hub_forecast(dataset, hub(), locations=LOCATIONS, scenario="s1")
    week = dataset.admissions.sel(region="AL", scenario="s1", date=slice("2026-01-11", "2026-01-17")).sum(
        "date"
    )
    assert hub_values(forecast, "01", 1) == np.quantile(week, [0.1, 0.5, 0.9]).round().tolist()
    assert set(forecast.query("horizon == 1")["target_end_date"]) == {"2026-01-17"}
    assert check_forecast(forecast, hub()) == "2026-01-10"


def test_a_sample_is_one_seed_across_the_horizons():
    dataset = store()
    samples = hub_forecast(dataset, hub(), locations=LOCATIONS, output_types=["sample"]).query(
        "location == '48'"
    )
    drawn = {tuple(rows["value"]) for _, rows in samples.groupby("output_type_id")}
    paths = dataset.admissions[0, 0, :, :21].values.reshape(-1, 3, 7).sum(axis=2)
    assert len(drawn) == 10 and drawn <= set(map(tuple, paths))


def test_reported_admissions_are_preferred():
    dataset = store()
    dataset["reported_admissions"] = dataset.admissions.copy(data=np.full(dataset.admissions.shape, 2))
    assert hub_values(hub_forecast(dataset, hub(), locations=LOCATIONS), "48", 0) == [14] * 3


def test_daily_observations_complete_a_week_or_it_is_left_out(caplog):
    observed = np.full((2, 10), 100.0)
    observed[1, -1] = np.nan
    dataset = observe(store(start="2026-01-07", days=17), "admissions", observed, last="2026-01-06")
    forecast = hub_forecast(dataset, hub(), locations=LOCATIONS)
    assert hub_values(forecast, "48", 0)[1] == 300 + dataset.admissions[0, 0, :, :4].sum("date").median()
    assert hub_values(forecast, "48", -1) == hub_values(forecast, "01", -1) == [700] * 3
    assert hub_values(forecast, "01", 0) == hub_values(forecast, "48", 2) == []
    assert "Left out the week ending 2026-01-10 for 01: the store starts on 2026-01-07" in caplog.text
    assert "Left out the week ending 2026-01-24: the store ends on 2026-01-23" in caplog.text


@pytest.mark.parametrize("start", ["2026-01-03", "2026-01-04"])
def test_a_weekly_observation_is_the_whole_week(start):
    dataset = store(start=start, as_of="2026-01-03", observed_period_days=7)
    dataset = observe(dataset, "admissions", [[np.nan, 500], [np.nan, 80]], last="2026-01-03")
    assert hub_values(hub_forecast(dataset, hub(), locations=LOCATIONS), "48", -1) == [500] * 3


def test_the_stores_sum_stands_for_a_state_only_when_whole():
    dataset = store(["A", "B"], total_region="TX")
    forecast = hub_forecast(dataset, hub(), locations=LOCATIONS)
    assert (
        hub_values(forecast, "48", 0)[1] == dataset.admissions[:, 0, :, :7].sum(["region", "date"]).median()
    )
    with pytest.raises(ExportError, match="none of the store's regions"):
        hub_forecast(dataset.assign_attrs(failed_regions={"B": "no data"}), hub(), locations=LOCATIONS)


def test_a_sum_of_some_states_is_not_the_nation():
    forecast = hub_forecast(store(total_region="US"), hub(), locations=LOCATIONS | {"US": "US"})
    assert set(forecast["location"]) == {"01", "48"}


def test_too_few_seeds_drop_the_samples_unless_they_were_asked_for(caplog):
    assert set(hub_forecast(store(seeds=9), hub(), locations=LOCATIONS)["output_type"]) == {"quantile"}
    assert "Left out the samples" in caplog.text
    with pytest.raises(ExportError, match="--seeds 10"):
        hub_forecast(store(seeds=9), hub(), locations=LOCATIONS, output_types=["sample"])


def sampled_horizons(forecast):
    samples = forecast.query("output_type == 'sample'")
    return {code: sorted(set(rows["horizon"])) for code, rows in samples.groupby("location")}


def test_a_state_without_its_last_week_takes_that_horizon_out_of_all_samples(caplog):
    dataset = observe(store(observed_period_days=7), "admissions", [[500], [np.nan]], last="2026-01-03")
    forecast = hub_forecast(dataset, hub(), locations=LOCATIONS)
    assert sampled_horizons(forecast) == {"01": [0, 1, 2], "48": [0, 1, 2]}
    assert hub_values(forecast, "48", -1) == [500] * 3
    assert "Left horizon -1 out of the samples: it is missing for 01" in caplog.text
    check_forecast(forecast, hub())


@pytest.mark.parametrize("required", [False, True])
def test_a_state_without_a_week_ahead_has_no_samples(required, caplog):
    rules = hub_tasks()
    rules["rounds"][0]["model_tasks"][0]["output_type"]["sample"]["is_required"] = required
    rules = parse_hub(json.dumps(rules))
    observed = [[100] * 10, [100] * 9 + [np.nan]]
    dataset = observe(store(start="2026-01-07"), "admissions", observed, last="2026-01-06")
    forecast = hub_forecast(dataset, rules, locations=LOCATIONS)
    assert sampled_horizons(forecast) == {"48": [-1, 0, 1, 2]}
    assert ("01" in set(forecast["location"])) != required
    assert "Left out the samples for 01" in caplog.text
    check_forecast(forecast, rules)


def test_a_nation_fitted_to_its_own_series_has_samples():
    forecast = hub_forecast(store(["TX", "US"]), hub(), locations={"TX": "48", "US": "US"})
    assert set(sampled_horizons(forecast)) == {"48", "US"}


def test_samples_that_are_drawn_week_by_week_may_have_one_horizon_each():
    rules = hub_tasks()
    sampling = rules["rounds"][0]["model_tasks"][0]["output_type"]["sample"]["output_type_id_params"]
    sampling["compound_taskid_set"].append("horizon")
    rules = parse_hub(json.dumps(rules))
    forecast = hub_forecast(store(), rules, locations=LOCATIONS)
    assert forecast.query("output_type == 'sample'")["output_type_id"].is_unique
    check_forecast(forecast, rules)


def test_further_columns_take_their_only_value_or_a_given_one():
    rules = hub(age_group=["0-64", "all"], pathogen=["flu"])
    with pytest.raises(ExportError, match="--set age_group=VALUE"):
        hub_forecast(store(), rules, locations=LOCATIONS)
    forecast = hub_forecast(store(), rules, locations=LOCATIONS, task_values={"age_group": "all"})
    assert forecast[["age_group", "pathogen"]].drop_duplicates().values.tolist() == [["all", "flu"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "s7"}, "no scenario 's7'"),
        ({"target": "wk hops"}, "did you mean 'wk hosp'"),
        ({"reference_date": date(2026, 1, 9)}, "is a Friday"),
        ({"reference_date": date(2026, 3, 7)}, "no round for 2026-03-07; the nearest is 2026-01-17"),
        ({"locations": {"TX": "48", "AL": "48"}}, "two regions"),
        ({"task_values": {"age": "all"}}, "no further column 'age'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ExportError, match=message):
        hub_forecast(store(), hub(), **({"locations": LOCATIONS} | options))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.drop(columns="horizon"), "the columns must be"),
        (lambda f: f.replace({"location": {"01": "1"}}), "location cannot be 1"),
        (lambda f: f[1:], "all 3 quantile levels"),
        (lambda f: f[:-1], "needs 10 samples"),
        (lambda f: f[:-10], "every sample must cover the same horizons"),
        (
            lambda f: f.assign(reference_date=np.where(f["location"] == "48", "2026-01-17", "2026-01-10")),
            "one reference_date",
        ),
        (lambda f: f[f["output_type"] == "sample"], "needs quantile rows"),
        (lambda f: pd.concat([f, f[:1]], ignore_index=True), "repeated"),
        (lambda f: f.assign(value=1000 - f["value"]), "must not fall"),
        (lambda f: f.assign(value=f["value"] + 0.5), "whole numbers"),
        (lambda f: f.assign(value=-1), "numbers from 0"),
        (lambda f: f.assign(value=np.nan), "numbers from 0"),
        (lambda f: f.replace({"output_type_id": {"s1": "first"}}), "at most 4 characters"),
    ],
)
def test_a_file_that_the_hub_would_reject_is_not_written(spoil, message, tmp_path):
    forecast = spoil(hub_forecast(store(), hub(), locations=LOCATIONS))
    with pytest.raises(ExportError, match=message):
        write_hub_file(forecast, hub(), tmp_path, team="a", model="b")
    assert not list(tmp_path.iterdir())


def test_the_spelling_and_order_of_tasks_json_do_not_matter():
    other = parse_hub(json.dumps(hub_tasks(horizon=[-1.0, 0.0, 1.0, 2.0], target="wk hosp"), sort_keys=True))
    expected = hub_forecast(store(), hub(), locations=LOCATIONS)
    pd.testing.assert_frame_equal(hub_forecast(store(), other, locations=LOCATIONS), expected)
    with pytest.raises(ExportError, match="task_ids: reference_date has '1/10/2026'"):
        hub(reference_date=["1/10/2026"])


def test_required_values_must_be_present():
    rules = hub_tasks()
    rules["rounds"][0]["model_tasks"][0]["task_ids"]["horizon"] = {"required": [-1, 0], "optional": [1]}
    rules = parse_hub(json.dumps(rules))
    with pytest.raises(ExportError, match=r"missing for \(horizon, location\) = \(-1, '01'\)"):
        check_forecast(hub_forecast(store(), rules, locations=LOCATIONS), rules)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "t.json, line 1, column 1: not valid JSON"),
        ("<!DOCTYPE html>", "web page"),
        ('{"name": "admin"}', "no 'rounds'"),
        ("[" * 100_000, "not a hub's tasks.json"),
        ('{"rounds": [{"round_id_from_variable": true, "round_id": "x"}]}', r"at rounds\[0\].model_tasks"),
    ],
    ids=["empty", "html", "admin", "deep", "no tasks"],
)
def test_other_files_are_refused_with_the_place(text, message):
    with pytest.raises(ExportError, match=message):
        parse_hub(text, source="t.json")


@pytest.mark.parametrize(
    ("name", "target", "samples"),
    [
        ("flusight", "wk inc flu hosp", 100),
        ("covidhub", "wk inc covid hosp", 200),
        ("rsvhub", "wk inc rsv hosp", 200),
    ],
)
def test_the_cdc_hubs_take_all_states_and_their_sum(outside_data, tmp_path, caplog, name, target, samples):
    rules = parse_hub((outside_data / f"data/hub/{name}_tasks.json").read_text())
    places = pd.read_csv(outside_data / "data/tidy/hub_locations.csv", dtype=str).query("location != 'US'")
    locations = dict(zip(places["abbreviation"], places["location"], strict=True))
    dataset = store(list(locations), seeds=201)
    forecast = hub_forecast(dataset, rules, locations=locations)
    table = pq.read_table(write_hub_file(forecast, rules, tmp_path, team="a", model="b", format="parquet"))
    assert {field.name: str(field.type) for field in table.schema} == {
        **dict.fromkeys(["reference_date", "target_end_date"], "date32[day]"),
        **dict.fromkeys(["target", "location", "output_type", "output_type_id"], "string"),
        "horizon": "int32",
        "value": "double",
    }
    saved = table.to_pandas()
    assert len(saved) == 4 * (53 * 23 + 52 * samples) and set(saved["target"]) == {target}
    assert hub_values(saved, "US", 0, "sample") == []
    assert "Left out the samples for US" in caplog.text and "too narrow" in caplog.text
    assert saved["output_type_id"][:23].tolist() == [str(level) for level in HUB_LEVELS]
    assert hub_values(saved, "US", 0)[11] == dataset.admissions[:, 0, :, :7].sum(["region", "date"]).median()
    fewer = hub_forecast(dataset.assign_attrs(failed_regions={"WY": "no data"}), rules, locations=locations)
    assert fewer["location"].nunique() == 51


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("flusight", {"quantile": 3 * 5 * 23, "sample": 3 * 5 * 100, "pmf": 3 * 4 * 5}),
        ("covidhub", {"quantile": 3 * 5 * 23, "sample": 3 * 5 * 200}),
        ("rsvhub", {"quantile": 3 * 5 * 23, "sample": 3 * 5 * 200}),
    ],
)
def test_hubdata_loads_what_the_command_writes(outside_data, tmp_path, name, rows, format):
    config = tmp_path / "hub-config"
    config.mkdir()
    shutil.copy(outside_data / f"data/hub/{name}_tasks.json", config / "tasks.json")
    for schema in outside_data.glob(f"data/hub/{name}_model-metadata-schema.json"):
        shutil.copy(schema, config / "model-metadata-schema.json")
    (config / "admin.json").write_text(json.dumps({"file_format": [format]}))
    dataset = store(["TX", "AL", "US"], seeds=200, observed_period_days=7)
    path = write(
        observe(dataset, "admissions", [[190], [220], [230]], last="2026-01-03"), tmp_path / "s.zarr"
    )
    out = tmp_path / "model-output"
    assert (
        main(["export", path, "--hub", str(config / "tasks.json"), "--out", str(out), "--format", format])
        == 0
    )

    loaded = hubdata.connect_hub(tmp_path).to_table().to_pandas()
    assert loaded["output_type"].value_counts().to_dict() == rows
    assert loaded.notna().all(axis=None) and set(loaded["model_id"]) == {"surgecast-trial"}
    assert set(loaded["reference_date"]) == {date(2026, 1, 10)}
    assert hub_values(loaded, "01", -1) == [220] * 23


def test_the_command(tmp_path, capsys):
    (tmp_path / "tasks.json").write_text(json.dumps(hub_tasks()), encoding="utf-16")
    path = write(store(["TX", "AL", "Narnia"], job_name="my-flu"), tmp_path / "s.zarr")
    command = ["export", path, "--hub", str(tmp_path / "tasks.json"), "--out", str(tmp_path / "out")]
    assert main(command) == 0
    out, err = capsys.readouterr()
    assert out.strip() == str(tmp_path / "out/surgecast-my_flu/2026-01-10-surgecast-my_flu.csv")
    assert "not locations of this hub: Narnia" in err
    with open(out.strip()) as file:
        assert file.readlines()[1].startswith("2026-01-10,wk hosp,0,2026-01-10,01,quantile,0.1,")

    assert main([*command, "--location", "Narnia=US"]) == 0
    assert set(pd.read_csv(out.strip(), dtype=str)["location"]) == {"01", "48", "US"}
    assert main([*command, "--team", "../up"]) == 2
    assert "letters, digits and underscores" in capsys.readouterr().err


@pytest.mark.parametrize(("people", "status"), [(3_600_000, 0), (25_000, 2)])
def test_the_command_checks_that_a_sum_has_its_states_people(tmp_path, people, status):
    (tmp_path / "tasks.json").write_text(json.dumps(hub_tasks()))
    dataset = store(["A", "B"], total_region="TX")
    dataset["population"][:] = people
    path = write(dataset, tmp_path / "s.zarr")
    assert main(["export", path, "--hub", str(tmp_path / "tasks.json"), "--out", str(tmp_path)]) == status
