"""Reducers give the same results wherever their tasks run, and the tasks stay small."""

import pickle
import tracemalloc

import cloudpickle
import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic_store import ensemble, epidemic, two_diseases

from surgecast.ensemble.reducers import (
    Measure,
    daily_quantiles,
    outlooks,
    reading,
    run_values,
    shortfalls,
    summarize,
)
from surgecast.ensemble.side_by_side import Workers, on_workers
from surgecast.storage import Layout, StoreError, StoreWriter, Variable, checked_reads, open_store


def stored(dataset, path, block_seeds=8):
    """The dataset, written as a run writes it and opened again."""
    runs = {name: array for name, array in dataset.items() if "seed" in array.dims}
    variables = [Variable(name, "int32", array.dims[4:], array.attrs) for name, array in runs.items()]
    static = dataset.drop_vars(runs)
    static.attrs = {k: v for k, v in static.attrs.items() if k not in ("complete", "surgecast_format")}
    prints = {(r, s): "same" for r in dataset.indexes["region"] for s in dataset.indexes["scenario"]}
    with StoreWriter(path, Layout(static, variables, block_seeds, "job", prints), overwrite=True) as writer:
        for block in writer.missing():
            region, scenario = (dataset.indexes[a].get_loc(getattr(block, a)) for a in ("region", "scenario"))
            place = region, scenario, slice(block.first_seed, block.stop_seed)
            writer.target.write(block, {name: array.values[place] for name, array in runs.items()})
        writer.finish()
    return open_store(path)


@pytest.fixture
def sent():
    """The size of each task that goes to a worker, which has no scheduler and has opened no store."""
    sizes = []

    def refuse(*args, **kwargs):
        raise AssertionError("a task used Dask")

    def call_elsewhere(function, arguments):
        sizes.append(len(task := cloudpickle.dumps((function, arguments))))
        checked_reads._manifests.clear()
        copy, arguments = pickle.loads(task)
        with dask.config.set(scheduler=refuse):
            return pickle.loads(pickle.dumps(copy(*arguments)))

    class Elsewhere(Workers):
        def side_by_side(self, function, arguments, label, seconds):
            if seconds == -np.inf:
                return super().side_by_side(function, arguments, label, seconds)
            return (call_elsewhere(function, own) for own in arguments)

    with on_workers(Elsewhere()):
        yield sizes


@pytest.fixture(scope="module")
def counties(tmp_path_factory):
    dataset = two_diseases(epidemic(35, 1, 12, 15).drop_vars(["deaths", "census"]))
    return dataset, stored(dataset, tmp_path_factory.mktemp("counties") / "s.zarr")


@pytest.mark.parametrize("tile", [1, 4000, 10**6], ids=["bands and batches", "batches", "whole"])
def test_workers_give_the_results_of_one_pass_in_memory(counties, sent, monkeypatch, tile):
    dataset, store = counties
    busy = Measure("busy", "icu_census", lambda paths, region: (paths > 20 * len(region)).sum(axis=1))
    options = {"measures": [busy, *shortfalls(dataset)], "standard_errors": True}
    table, daily = summarize(dataset, **options), daily_quantiles(dataset)
    assert not sent
    monkeypatch.setattr(reading, "TILE_VALUES", tile)
    pd.testing.assert_frame_equal(summarize(store, **options), table, check_exact=True)
    xr.testing.assert_identical(daily_quantiles(store), daily)
    totals = run_values(store)["hospitalizations"].sel(region="TX")
    np.testing.assert_array_equal(totals, dataset["admissions"].sum(["region", "date"]))
    assert sent


def test_a_task_carries_nothing_of_the_other_regions(tmp_path, sent, monkeypatch):
    monkeypatch.setattr(reading, "TILE_VALUES", 1)
    largest = []
    for regions in (30, 120):
        dataset = epidemic(regions, 1, 2, 8, total_region=None)
        store = stored(dataset.drop_vars(["deaths", "census", "icu_census"]), tmp_path / f"{regions}.zarr")
        summarize(store, measures=shortfalls(store))
        largest.append(max(sent))
    assert largest[1] < largest[0] + 50


def test_changed_or_selected_runs_are_not_read_from_the_files(counties, sent):
    dataset, store = counties
    for change in (
        lambda each: each.assign(admissions=each["admissions"].copy(data=each["admissions"].data * 2)),
        lambda each: each.isel(region=[5, 2, 3], seed=slice(3, None)),
        lambda each: each.isel(region=[2, 4, 3]),
        lambda each: each.transpose("date", ...),
    ):
        pd.testing.assert_frame_equal(summarize(change(store)), summarize(change(dataset)))


def test_a_worker_refuses_a_store_that_was_replaced(tmp_path, sent):
    store = stored(epidemic(2, 1, 4, 8), tmp_path / "s.zarr")
    stored(epidemic(2, 1, 4, 8), tmp_path / "s.zarr", block_seeds=2)
    with pytest.raises(StoreError, match="changed since it was opened"):
        daily_quantiles(store)


def test_daily_quantiles_of_very_many_seeds_are_exact_in_bounded_memory(tmp_path, sent, monkeypatch):
    census = np.random.default_rng(0).poisson(np.linspace(0, 300, 20), (2, 1, 100_001, 20))
    monkeypatch.setattr("surgecast.storage.reading._DASK_CHUNK_VALUES", 1)
    store = stored(ensemble({"census": census}, total_region="TX"), tmp_path / "s.zarr", block_seeds=4096)
    monkeypatch.setattr(reading, "TILE_VALUES", 1)
    tracemalloc.start()
    found = outlooks(store, variables=["census"], paths=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    for region, runs in {"B": census[1, 0], "TX": census.sum(axis=(0, 1))}.items():
        outlook = found[region, "s0"]
        np.testing.assert_array_equal(outlook.bands["census"], np.quantile(runs, [0.5, 0.1, 0.9], axis=0))
        np.testing.assert_array_equal(outlook.paths["census"], runs[:3])
    assert peak < census.size * 4 / 2
