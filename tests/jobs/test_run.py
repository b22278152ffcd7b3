"""Jobs from their file to their store, on a real cluster."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from model_runs import Runs

from surgecast.jobs import ClusterOptions, load_job, run_job
from surgecast.jobs.cli import main
from surgecast.storage import StoreError

SMALL = {"seeds": 150, "days": 30, "outputs": ["census_by_age", "rt", "E"]}


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "texas.zarr"
    run_job(load_job("texas-what-if", **SMALL), path, regions=["K", "O", "T"], cluster=client)
    return path


def test_plain_xarray_reads_what_was_simulated(store):
    dataset = xr.open_zarr(store)
    assert dataset.census.dims == ("region", "scenario", "seed", "date")
    assert dataset.census.dtype == np.int32 and dataset.rt.dtype == np.float32
    assert dataset.region.values.tolist() == ["K", "O", "T"]
    for name, values in Runs(load_job("texas-what-if", **SMALL), ["O"]).drawn(150, scenario=2).items():
        np.testing.assert_array_equal(dataset[name].sel(region="O", scenario="rt-1.3"), values)
    xr.testing.assert_equal(dataset.census_by_age.sum("age").astype("int32"), dataset.census)


def test_the_store_says_how_it_was_made(store):
    dataset = xr.open_zarr(store)
    assert dataset.observed_date[-1] == np.datetime64(dataset.attrs["as_of"]) == np.datetime64("2021-07-20")
    assert dataset.attrs["surgecast_format"] == 1 and "numba" in dataset.attrs["versions"]
    assert [len(checksum) for checksum in dataset.attrs["inputs"].values()] == [64]
    assert load_job(dataset.attrs["job"]).model_dump() == load_job("texas-what-if", **SMALL).model_dump()


def test_workers_blocks_seeds_and_regions_change_no_result(store, tmp_path):
    job = load_job("texas-what-if", **SMALL | {"seeds": 100, "block_seeds": 37})
    other = run_job(job, tmp_path / "other.zarr", regions=["T", "K"], cluster=ClusterOptions(workers=1))
    same = xr.open_zarr(store).sel(region=["T", "K"], seed=range(100))
    for name in ("infections", "icu_census", "census_by_age", "rt"):
        np.testing.assert_array_equal(other[name], same[name])


def test_another_job_is_not_overwritten(store, client):
    with pytest.raises(StoreError, match="--overwrite"):
        run_job(
            load_job("texas-what-if", **SMALL, parameters={"fatal": 0.1}),
            store,
            regions=["K", "O", "T"],
            cluster=client,
        )
    assert xr.open_zarr(store).attrs["complete"]


def test_joined_regions_and_deterministic_runs_reach_the_store(client, tmp_path):
    start = {"people": [{"compartment": "IY", "count": 50, "regions": "Austin"}]}
    travel = {"mixing": {"Waco": {"Austin": 0.05}}}
    job = load_job(
        "austin-2020-03", regions=["Austin", "Tyler", "Waco"], start=start, travel=travel, deterministic=True
    )
    cases = run_job(job, tmp_path / "joined.zarr", cluster=client).cases.sel(scenario="no-measures")
    assert cases.sizes["seed"] == 1 and cases.sel(region="Tyler").sum() == 0
    assert cases.sel(region="Waco").sum() == round(Runs(job).solved(place=1)["cases"].sum()) > 100_000


def test_the_command_prints_a_summary_of_the_store(tmp_path, capsys):
    out = str(tmp_path / "benchmark.zarr")
    assert (
        main(
            [
                "run",
                "benchmark",
                "--out",
                out,
                "--seeds",
                "400",
                "--base-seed",
                "3",
                "--workers",
                "1",
                "--no-report",
            ]
        )
        == 0
    )
    assert "Austin-sized" in capsys.readouterr().out
    assert main(["summary", out, "--format", "csv"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out)).set_index("quantity")
    assert float(table["median"]["peak-census"]) == xr.open_zarr(out).census.max("date").load().median()


def test_help_imports_no_numerical_stack():
    script = (
        "import sys; from surgecast.jobs.cli import _parser; _parser().format_help(); print(*sys.modules)"
    )
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numba", "dask", "distributed", "pandas", "xarray"}.intersection(modules)
