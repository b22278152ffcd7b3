"""A DataFrame in and a Dataset out."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from forecast_runs import LIGHT, hospital_counts
from model_runs import sir_job
from winter_runs import SCENARIOS, export, two_diseases, winter_store  # noqa: F401

from surgecast.ensemble import ModelError
from surgecast.ensemble.reducers import summarize
from surgecast.jobs import JobError, forecast, load_job, run_backtest, run_job, summary_text, write_report
from surgecast.regions.readers import read_series
from surgecast.storage import open_store

KEYS = {"fit": {"effort": LIGHT}, "seeds": 70, "days": 10}
COUNTS = pd.concat(
    hospital_counts(size, days=40, seed=size).assign(region=name)
    for name, size in {"East": 30, "West": 9}.items()
)


def assert_is_the_store(runs, store, but=()):
    xr.testing.assert_equal(runs, store)
    for name, array in store.variables.items():
        assert array.attrs == runs[name].attrs and (
            name not in store.data_vars or array.dtype == runs[name].dtype
        )
    ours, theirs = ({key: each.attrs[key] for key in each.attrs.keys() - but} for each in (runs, store))
    assert json.loads(json.dumps(ours)) == theirs


@pytest.fixture(scope="module")
def runs():
    return forecast(COUNTS, **KEYS)


def test_the_runs_are_those_of_the_same_table_in_a_file(runs, tmp_path, client):
    COUNTS.to_csv(tmp_path / "counts.csv", index=False)
    store = run_job(
        load_job("forecast", data=tmp_path / "counts.csv", **KEYS), tmp_path / "store", cluster=client
    )
    assert_is_the_store(runs, store, but={"job", "inputs", "sources", "readings"})
    pd.testing.assert_frame_equal(summarize(runs), summarize(store))
    assert "East" in summary_text(runs)


def test_a_client_and_the_choice_of_regions_change_nothing_and_no_file_is_written(
    runs, client, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    alone = forecast(COUNTS, regions="West", cluster=client, **KEYS)
    xr.testing.assert_equal(alone.census, runs.census.sel(region=["West"]))
    assert client.status == "running" and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_several_diseases_give_what_their_store_holds(winter_store, tmp_path):  # noqa: F811
    runs = forecast(export(), two_diseases(tmp_path, scenarios=SCENARIOS), regions=["TX"])
    store = open_store(winter_store).sel(region=["TX"])
    xr.testing.assert_equal(runs, store)


SHAPES = {
    "indexed": lambda rows: rows.set_index(["region", "date"]),
    "a Dataset": lambda rows: rows.set_index(["region", "date"]).to_xarray(),
    "text": lambda rows: rows.astype(str),
    "nullable": lambda rows: rows.convert_dtypes(),
    "categories": lambda rows: rows.astype({"region": "category"}),
    "plain dates": lambda rows: rows.assign(date=rows.date.dt.date),
    "a time zone": lambda rows: rows.assign(date=rows.date.dt.tz_localize("Asia/Tokyo")),
    "periods": lambda rows: rows.assign(date=rows.date.dt.to_period("D")),
    "a column of lists": lambda rows: rows.assign(wards=[["A", "B"]] * len(rows)),
    "shuffled": lambda rows: rows.sample(frac=1, random_state=0),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_frame_reads_as_its_file_does(shape, tmp_path):
    rows = COUNTS.assign(census=COUNTS.census.mask(COUNTS.date == "2022-03-09"))
    rows.to_csv(tmp_path / "counts.csv", index=False)
    pd.testing.assert_frame_equal(
        read_series(SHAPES[shape](rows)).frame, read_series(tmp_path / "counts.csv").frame
    )


def test_a_series_of_weeks_is_forecast_from_its_last_day():
    weeks = pd.Series(70, pd.period_range("2025-01-06", periods=9, freq="W"), name="admissions")
    assert forecast(weeks, **KEYS).as_of == "2025-03-09"


def test_the_runs_can_be_reported_and_summarised_as_a_frame(runs, tmp_path):
    assert "East" in write_report(runs, tmp_path / "ahead.html").read_text("utf-8")
    rows = runs[["admissions", "census"]].to_dataframe()
    expected = summarize(runs).query("quantity in ('hospitalizations', 'peak-census', 'beds-needed')")
    pd.testing.assert_frame_equal(summarize(rows), expected.reset_index(drop=True), check_dtype=False)
    for faulty, message in ((rows[1:], "one whole row for each"), (COUNTS, "no 'scenario'")):
        with pytest.raises(ModelError, match=message):
            summarize(faulty)


def test_a_job_keeps_the_frame_as_it_was_and_takes_settings_for_it():
    rows = hospital_counts(days=30)[["date", "census"]].rename(columns={"census": "n"})
    job = load_job(rows, data={"map": {"census": "n"}}, population=1e6, **KEYS)
    last, rows["n"] = rows.n.iloc[-1], 0
    runs = forecast(None, job, seeds=1)
    assert runs.region.item() == "data" and runs.observed_census[0, -1] == last


@pytest.mark.slow
def test_a_backtest_takes_a_frame(tmp_path, client):
    options = {"origins": "2022-03-30", "regions": "East", "horizon": 7, "cluster": client}
    given = run_backtest(load_job(COUNTS, **KEYS), tmp_path, **options)
    other = run_backtest(load_job(COUNTS[:5], **KEYS), tmp_path, data=COUNTS, **options)
    assert set(given.scores.target) == {"admissions", "census", "icu_census", "ventilated"}
    pd.testing.assert_frame_equal(given.scores, other.scores)


def test_numpy_stands_for_lists_and_numbers():
    shares = np.linspace(0.1, 0.5, 5)
    arrays = load_job("texas-what-if", parameters={"icu_share": shares}, seeds=np.int64(3))
    lists = load_job("texas-what-if", parameters={"icu_share": shares.tolist()}, seeds=3)
    assert arrays.model_dump() == lists.model_dump()


def test_a_region_that_cannot_be_run_is_named_and_left_out_of_the_summary():
    runs = forecast(
        COUNTS[(COUNTS.region == "East") | (COUNTS.date < "2022-03-02")][["region", "date", "census"]], **KEYS
    )
    assert list(runs.failed_regions) == ["West"] and (runs.census.sel(region="West") == -1).all()
    assert set(summarize(runs).region) == {"East"}


@pytest.mark.parametrize(
    ("frame", "keys", "message"),
    [
        (COUNTS.drop(columns="date"), {}, "the DataFrame: found no date"),
        (COUNTS[:0], {}, "the DataFrame: found no table"),
        (
            COUNTS.astype(object).replace({"census": {COUNTS.census.iloc[4]: "many"}}),
            {},
            r"row \d+, column 'census'",
        ),
        (COUNTS, {"data": "other.csv"}, "takes only settings"),
        (COUNTS, {"seed": 5}, "did you mean 'seeds'"),
        ([1, 2], {}, "expected a file's path, a URL or a DataFrame"),
    ],
)
def test_bad_input_names_its_cause(frame, keys, message):
    with pytest.raises(JobError, match=message):
        forecast(frame, **keys)


def test_runs_that_would_not_fit_in_memory_are_refused():
    with pytest.raises(JobError, match=r"limit in memory is 4 GB.*run_job"):
        forecast(None, sir_job(seeds=10_000_000))
