import json
from itertools import product

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr
from synthetic_store import AXES, ensemble, write

from surgecast.jobs import load_job, run_job
from surgecast.jobs.cli import main
from surgecast.regions.places import age_bounds
from surgecast.storage.exports import ExportError, check_forecast, hub_forecast, parse_hub

LOCATIONS = {"TX": "48", "US": "US"}
PAIRING = ["run_grouping", "stochastic_run"]
BANDS = ["0", "1-4", "5-17", "18-64", "65+"]
EPIWEEKS = ["EW202552", "EW202553", "EW202601"]


def tasks(required_ages=("0-0.99", "0-130"), origins=("2024-12-22", "2025-12-21")):
    """Rounds of three weeks, laid out as the scenario hubs' are."""

    def task(origin, targets, kind, rules, *, required=False, dated=True, ages=False):
        optional = ["1-4", "5-49", "5-64", "0-4", "65-130"]
        ids = {
            "origin_date": {"required": [origin]},
            "scenario_id": {"required": [f"A-{origin}", f"B-{origin}"]},
            "target": {"required" if required else "optional": targets},
            "horizon": {"required": [1, 2, 3] if dated else None},
            "location": {"optional": ["US", "01", "48"]},
            "age_group": {"required": list(required_ages), "optional": optional}
            if ages
            else {"required": ["0-130"]},
        }
        about = [{"target_id": name, "target_keys": {"target": name}} for name in targets]
        return {
            "task_ids": ids,
            "output_type": {kind: rules | {"is_required": required}},
            "target_metadata": about,
        }

    limits = {"min_samples_per_task": 4, "max_samples_per_task": 6, "compound_taskid_set": ["location"]}
    samples = {"output_type_id_params": limits | {"type": "integer"}}
    levels = {"output_type_id": {"required": [0.25, 0.75]}}

    def round_(origin):
        model_tasks = [
            task(origin, ["inc hosp"], "sample", samples, required=True, ages=True),
            task(origin, ["S0"], "sample", samples, required=True, dated=False),
            task(origin, ["inc death", "inc ed visit"], "sample", samples),
            task(origin, ["inc hosp", "cum hosp"], "quantile", levels, ages=True),
            task(origin, ["peak size hosp"], "quantile", levels, dated=False),
            task(origin, ["peak time hosp"], "cdf", {"output_type_id": {"required": EPIWEEKS}}, dated=False),
        ]
        return {"round_id_from_variable": True, "round_id": "origin_date", "model_tasks": model_tasks}

    return {"rounds": [round_(origin) for origin in origins]}


def hub(**options):
    return parse_hub(json.dumps(tasks(**options)))


def store(
    hub_ids=None, *, seeds=6, start="2025-12-19", days=25, axis="age", bands=BANDS, regions=("TX", "US")
):
    """By default from two days before the origin, with the hub's scenario B first."""
    hub_ids = hub_ids or {"none": "B", "usual": "A"}
    rng, shape = np.random.default_rng(5), (len(regions), len(hub_ids), seeds, days)
    by_age = rng.poisson(30, (*shape, len(bands))).astype("int32")
    arrays = {"admissions": by_age.sum(axis=-1), "susceptible": rng.integers(1000, 90_000, shape)}
    job = {"scenarios": [{"name": name} | ({"hub_id": id_} if id_ else {}) for name, id_ in hub_ids.items()]}
    dataset = ensemble(
        arrays, regions=list(regions), scenarios=list(hub_ids), start=start, job=job, as_of=None
    )
    people = dataset["population"].sum("age").expand_dims(age=len(bands), axis=1)
    dataset = dataset.drop_vars("population").assign(population=people)
    dataset[f"admissions_by_{axis}"] = (*AXES, axis), by_age, {"kind": "flow"}
    return dataset.assign_coords({axis: np.array(bands, object)})


def weekly(daily, origin="2025-12-21", weeks=3):
    return daily.sel(date=pd.date_range(origin, periods=7 * weeks)).coarsen(date=7).sum()


def runs(rows, **where):
    """The samples that match, on (run, horizon)."""
    chosen = rows[(rows[list(where)] == pd.Series(where)).all(axis=1) & (rows["output_type"] == "sample")]
    return np.array([run.sort_values("horizon")["value"] for _, run in chosen.groupby(PAIRING)])


def assert_meets(path, config, origin):
    """The hubs' rules, applied to a file with nothing of the exporter's."""
    rows = pq.read_table(path, read_dictionary=["scenario_id", "target", "location", "age_group"]).to_pandas()
    every = [task for round_ in config["rounds"] for task in round_["model_tasks"]]
    model_tasks = [task for task in every if task["task_ids"]["origin_date"]["required"] == [origin]]
    names = [name for name in model_tasks[0]["task_ids"] if name != "origin_date"]
    assert sorted(rows) == sorted([*names, "origin_date", "output_type", "output_type_id", "value", *PAIRING])
    assert set(map(str, rows["origin_date"].unique())) == {origin} and path.name.startswith(origin)

    def allowed(choices):
        return (choices.get("required") or []) + (choices.get("optional") or [])

    given = dict(iter(rows.groupby(["target", "output_type"], observed=True)))
    for task in model_tasks:
        ids = task["task_ids"]
        for target, (kind, rules) in product(allowed(ids["target"]), task["output_type"].items()):
            if (own := given.pop((target, kind), None)) is None:
                assert target not in (ids["target"].get("required") or [])
                continue
            used = [name for name in names if allowed(ids[name])]
            assert own[[name for name in names if name not in used]].isna().all(axis=None)
            values = {name: set(own[name].unique()) for name in used}
            for name in used:
                assert set(ids[name].get("required") or []) <= values[name] <= set(allowed(ids[name]))
            limits = rules.get("value", {})
            assert own["value"].between(limits.get("minimum", 0), limits.get("maximum", np.inf)).all()
            labels = PAIRING if kind == "sample" else ["output_type_id"]
            assert own[labels].notna().all(axis=None) and not own.duplicated([*used, *labels]).any()
            sizes = own.groupby(used, observed=True).size()
            assert len(sizes) == np.prod([len(each) for each in values.values()])
            if kind == "sample":
                limits = rules["output_type_id_params"]
                assert sizes.between(limits["min_samples_per_task"], limits["max_samples_per_task"]).all()
                assert (own.groupby(PAIRING).size() == len(sizes) / len(values["location"])).all()
                assert (own.groupby(PAIRING)["location"].nunique() == 1).all()
                assert own["output_type_id"].isna().all()
            else:
                wanted = list(map(str, rules["output_type_id"]["required"]))
                assert set(own["output_type_id"]) == set(wanted) and (sizes == len(wanted)).all()
                assert own[PAIRING].isna().all(axis=None)
    assert not given
    return rows


@pytest.fixture(scope="module")
def exported():
    return store(), hub_forecast(store(), hub(), locations=LOCATIONS)


@pytest.mark.parametrize(
    ("group", "bands"),
    [("0-0.99", ["0"]), ("5-64", ["5-17", "18-64"]), ("65-130", ["65+"]), ("0-130", BANDS)],
)
def test_a_sample_is_one_run_in_every_scenario_age_and_week(exported, group, bands):
    dataset, rows = exported
    truth = weekly(dataset["admissions_by_age"].sel(region="TX", age=bands).sum("age"))
    for id_, name in {"A-2025-12-21": "usual", "B-2025-12-21": "none"}.items():
        found = runs(rows, target="inc hosp", location="48", scenario_id=id_, age_group=group)
        assert found.tolist() == truth.sel(scenario=name).values.tolist()


def test_only_exact_unions_are_given_and_no_optional_sum_of_others(exported):
    assert set(exported[1]["age_group"]) == {"0-0.99", "1-4", "5-64", "65-130", "0-130"}
    rows = hub_forecast(store(), hub(required_ages=["0-17", "0-130"]), locations=LOCATIONS)
    assert set(rows["age_group"]) == {"0-17", "0-4", "1-4", "5-64", "65-130", "0-130"}


def test_s0_tags_each_run_with_its_share_susceptible_on_the_origin(exported):
    dataset, rows = exported
    truth = dataset["susceptible"].sel(date="2025-12-21") / dataset["population"].sum(["age", "risk"])
    found = runs(rows, target="S0", location="US", scenario_id="A-2025-12-21")
    assert found[:, 0] == pytest.approx(truth.sel(region="US", scenario="usual").values)
    numbers = rows.query("output_type == 'sample' and location == 'US'").groupby("target", observed=True)
    assert numbers["run_grouping"].apply(frozenset).nunique() == 1


def test_the_optional_targets_are_statistics_of_the_same_runs(exported):
    dataset, rows = exported
    weeks = weekly(dataset["admissions"].sel(region="TX", scenario="none")).values
    own = rows.query("location == '48' and scenario_id == 'B-2025-12-21' and age_group == '0-130'")

    def values(target):
        return own[own["target"] == target]["value"].tolist()

    assert (
        values("cum hosp")
        == np.quantile(weeks.cumsum(axis=1), [0.25, 0.75], axis=0).round().T.ravel().tolist()
    )
    assert values("peak size hosp") == np.quantile(weeks.max(axis=1), [0.25, 0.75]).round().tolist()
    assert values("peak time hosp") == [(weeks.argmax(axis=1) <= week).mean() for week in range(3)]
    assert values("inc death") == values("inc ed visit") == []


def test_the_sum_of_all_states_is_the_nation_with_samples():
    states = [f"{code:02}" for code in range(1, 57) if code not in (3, 7, 14, 43, 52)]
    config = json.dumps(tasks(required_ages=["0-130"])).replace('"01", "48"', json.dumps(states)[1:-1])
    dataset = store(regions=states).drop_vars("admissions_by_age").assign_attrs(total_region="US")
    rows = hub_forecast(dataset, parse_hub(config), locations={c: c for c in states}, output_types=["sample"])
    nation = dataset.sel(scenario="usual").sum("region")
    where = {"location": "US", "scenario_id": "A-2025-12-21"}
    assert (runs(rows, **where, target="inc hosp") == weekly(nation["admissions"]).values).all()
    share = nation["susceptible"].sel(date="2025-12-21") / nation["population"].sum()
    assert runs(rows, **where, target="S0")[:, 0] == pytest.approx(share.values)


def test_deaths_are_given_unless_a_fitted_job_only_assumes_them():
    dataset = store()
    dataset["deaths"] = (dataset["admissions"] // 9).assign_attrs(kind="flow")
    rows = hub_forecast(dataset, hub(), locations=LOCATIONS)
    truth = weekly(dataset["deaths"].sel(region="US", scenario="usual"))
    assert (runs(rows, target="inc death", location="US", scenario_id="A-2025-12-21") == truth.values).all()
    dataset["deaths"].attrs["basis"] = "assumed"
    assert "inc death" not in set(hub_forecast(dataset, hub(), locations=LOCATIONS)["target"])


def test_bands_of_the_data_add_up_to_the_total_whatever_the_noise_and_seeds():
    dataset = store(seeds=18, axis="age_band")
    dataset["reported_admissions"] = dataset["admissions"].copy(data=dataset["admissions"].values + 1)
    rows = hub_forecast(dataset, hub(), locations=LOCATIONS)
    where = {"target": "inc hosp", "location": "48", "scenario_id": "A-2025-12-21"}
    parts = sum(runs(rows, **where, age_group=group) for group in ["0-0.99", "1-4", "5-64", "65-130"])
    truth = weekly(dataset["admissions"].sel(region="TX", scenario="usual"))[::3]
    assert parts.tolist() == runs(rows, **where, age_group="0-130").tolist() == truth.values.tolist()


@pytest.mark.parametrize(
    "hub_ids",
    [{"x": "B-2025-12-21", "y": "a"}, {"B": None, "A-2025-12-21": None}, {"A": "B", "B": "A", "z": None}],
)
def test_a_scenario_is_found_by_its_hub_id_or_else_its_name(hub_ids):
    dataset = store(hub_ids)
    rows = hub_forecast(dataset, hub(), locations=LOCATIONS, output_types=["sample"])
    found = runs(rows, target="inc hosp", location="48", scenario_id="B-2025-12-21", age_group="0-130")
    assert (found == weekly(dataset["admissions"][0, 0]).values).all()


def assumed_ages():
    dataset = store(axis="age_band")
    dataset["admissions_by_age_band"].attrs["assumed_in"] = ["TX"]
    return dataset


@pytest.mark.parametrize(
    ("dataset", "options", "message"),
    [
        (store({"usual": "A", "none": None}), {}, "needs B-2025-12-21.*write `hub_id: B`"),
        (store({"x": "A", "y": "B", "z": "E"}), {}, "'z' has the hub_id 'E'"),
        (store({"x": "A", "y": "B", "z": "A"}), {}, "'x' and 'z' are both the hub's A-2025-12-21"),
        (
            store(bands=["0-4", "5+"]),
            {},
            r"age group\(s\) 0-0.99, and no union of the store's bands \(0-4, 5\+\)",
        ),
        (store().drop_vars("admissions_by_age"), {}, "0-0.99, and the store has no admissions_by_age"),
        (assumed_ages(), {}, "admissions_by_age_band is only assumed in TX"),
        (store().drop_vars("susceptible"), {}, "for 'S0', the store has no susceptible"),
        (store().assign(population=store()["population"] * 0), {}, "no population for TX"),
        (store(seeds=3), {}, "--seeds 4"),
        (store(start="2025-12-22"), {}, "needs runs from 2025-12-21 to 2026-01-10"),
        (store(days=22), {}, "the store's are from 2025-12-19 to 2026-01-09"),
        (
            store(),
            {"reference_date": pd.Timestamp("2025-12-20").date()},
            "origins are 2024-12-22, 2025-12-21",
        ),
        (store(), {"task_values": {"scenario_id": "A-2025-12-21"}}, "scenario_id cannot be set"),
        (store(), {"target": "inc hops"}, "did you mean 'inc hosp'"),
        (store(), {"task_values": {"age_group": "0-7"}}, "age_group cannot be '0-7'"),
    ],
)
def test_a_store_that_cannot_meet_the_round_is_refused(dataset, options, message):
    with pytest.raises(ExportError, match=message):
        hub_forecast(dataset, hub(), locations=LOCATIONS, **options)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f[f["target"] != "S0"], "needs sample rows of 'S0'"),
        (lambda f: f[f["output_type"] != "sample"], "needs sample rows of 'inc hosp'"),
        (lambda f: f[f["scenario_id"] != "B-2025-12-21"], "required rows are missing"),
        (lambda f: f.drop(columns="stochastic_run"), "the columns must be"),
        (lambda f: f.assign(run_grouping=pd.NA), "every sample needs a run_grouping"),
        (lambda f: f.assign(stochastic_run=f["scenario_id"].cat.codes), "and every scenario_id"),
        (lambda f: f.assign(run_grouping=1, stochastic_run=1), "repeated"),
        (
            lambda f: f.assign(value=f["value"].where(f["output_type"] != "cdf", 1 - f["value"])),
            "must not fall",
        ),
    ],
)
def test_the_check_knows_a_scenario_hubs_rules(exported, spoil, message):
    with pytest.raises(ExportError, match=message):
        check_forecast(spoil(exported[1]), hub())


def test_the_command_writes_parquet_whatever_the_spelling_of_ages(tmp_path, capsys):
    (tmp_path / "hub-config").mkdir()
    (tmp_path / "hub-config/tasks.json").write_text(json.dumps(tasks()))
    (tmp_path / "auxiliary-data").mkdir()
    (tmp_path / "auxiliary-data/locations.csv").write_text("abbreviation,population\nTX,30000000\n")
    dataset = store(bands=["under 1", "1 to 64 years", "65 and over"], regions=("TX", "US", "Narnia"))
    path = write(dataset.assign_attrs(job_name="rsv-immunisation"), tmp_path / "s.zarr")
    command = ["export", path, "--hub", str(tmp_path / "hub-config/tasks.json"), "--out", str(tmp_path)]
    assert main(command) == 0
    assert capsys.readouterr().err.count("not locations of this hub: Narnia") == 1
    file = tmp_path / "surgecast-rsv_immunisati/2025-12-21-surgecast-rsv_immunisati.parquet"
    rows = assert_meets(file, tasks(), "2025-12-21")
    assert set(rows["age_group"]) == {"0-0.99", "65-130", "0-130"}
    assert rows.query("target == 'S0' and location == '48'")["value"].max() > 0.1

    assert main([*command, "--format", "csv"]) == 0
    lines = file.with_suffix(".csv").read_text().splitlines()
    assert len(lines) == len(rows) + 1
    assert lines[1] == f"2025-12-21,inc hosp,1,48,0-0.99,A-2025-12-21,sample,NA,{rows['value'][0]:g},1,1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "name", "origin", "weeks", "scenario", "group", "ages"),
    [
        ("flu-vaccination", "flu", "2025-08-10", 43, "C-2025-07-29", "0-4", (0, 4)),
        ("rsv-immunisation", "rsv", "2025-07-27", 45, "E-2025-10-31", "5-49", (5, 49)),
    ],
)
def test_the_bundled_jobs_meet_their_rounds(
    outside_data, client, tmp_path, job, name, origin, weeks, scenario, group, ages
):
    config = outside_data / f"data/hub/{name}_scenario_tasks.json"
    run_job(load_job(job), tmp_path / "s.zarr", regions=["CA"], cluster=client)
    assert (
        main(["export", str(tmp_path / "s.zarr"), "--hub", str(config), "--out", str(tmp_path / "out")]) == 0
    )
    (file,) = tmp_path.glob("out/*/*.parquet")
    rows = assert_meets(file, json.loads(config.read_text()), origin)

    dataset = xr.open_zarr(tmp_path / "s.zarr")
    (own,) = [each["name"] for each in dataset.attrs["job"]["scenarios"] if each["hub_id"] == scenario[0]]
    bands = [band for band in dataset["age"].values if ages[0] <= age_bounds(band)[0] <= ages[1]]
    daily = dataset["admissions_by_age"].sel(region="CA", scenario=own, age=bands).sum("age")
    found = runs(rows, location="06", target="inc hosp", scenario_id=scenario, age_group=group)
    assert found.sum() > 0 and (found == weekly(daily, origin, weeks).values).all()
