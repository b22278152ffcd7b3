import subprocess
import sys
import tracemalloc
from collections import Counter

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic_store import AXES, ensemble, epidemic, write

from surgecast.ensemble.reducers import IncompleteError, daily_quantiles, reading, sum_regions, summarize


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 9), st.integers(4, 12), st.integers(1, 3000), st.booleans())
def test_results_do_not_depend_on_chunks_or_tiles(regions, chunk, budget, total):
    dataset = epidemic(regions, 1, 11, 12, total_region="TX" if total else None)
    expected, daily = summarize(dataset), daily_quantiles(dataset)
    for array in dataset.data_vars.values():
        array.encoding["preferred_chunks"] = {"seed": chunk}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reading, "TILE_VALUES", budget)
        pd.testing.assert_frame_equal(summarize(dataset), expected)
        xr.testing.assert_identical(daily_quantiles(dataset), daily)


@pytest.mark.parametrize("chunks", [{}, None], ids=["dask", "no dask"])
@pytest.mark.parametrize("budget", [100, 10**6])
def test_each_chunk_of_a_store_is_read_once(tmp_path, monkeypatch, chunks, budget):
    reads = Counter()

    get = zarr.storage.LocalStore.get

    def counting(store, key, *args, **kwargs):
        reads[key] += 1
        return get(store, key, *args, **kwargs)

    dataset = epidemic(2, 2, 20, 10)
    store = write(dataset, tmp_path / "s.zarr")
    monkeypatch.setattr(zarr.storage.LocalStore, "get", counting)
    monkeypatch.setattr(reading, "TILE_VALUES", budget)
    table = summarize(xr.open_zarr(store, consolidated=False, chunks=chunks))
    pd.testing.assert_frame_equal(table, summarize(dataset))
    counts = [n for key, n in reads.items() if key.count("/") == 5]
    assert counts == [1] * (4 * 2 * 2 * 2)


def test_a_chunk_that_was_never_written_is_refused(tmp_path):
    path = write(epidemic(2, 1, 20, 5), tmp_path / "s.zarr")
    (tmp_path / "s.zarr/deaths/c/1/0/1/0").unlink()
    with pytest.raises(IncompleteError, match="'deaths' has unwritten values in region B"):
        summarize(xr.open_zarr(path, consolidated=False))


def test_memory_does_not_grow_with_regions_or_scenarios(monkeypatch):
    monkeypatch.setattr(reading, "TILE_VALUES", 1_000_000)

    def peak(regions, scenarios):
        dataset = ensemble({"census": np.zeros((regions, scenarios, 1, 1))}, total_region="US")
        dataset = dataset.drop_vars(["census", "seed", "date"]).assign_attrs(window=None)
        lazy = da.ones((regions, scenarios, 1000, 500), chunks=(1, 1, 500, 500), dtype="int32") + 1
        dataset = dataset.assign_coords(seed=np.arange(1000), date=pd.date_range("2021-01-01", periods=500))
        dataset["census"] = (AXES, lazy, {"kind": "count"})
        tracemalloc.start()
        with dask.config.set(scheduler="synchronous"):
            assert summarize(dataset)["median"].max() == 2 * regions
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(30, 2) < 1.3 * peak(8, 1)


def test_the_sum_over_regions_is_lazy_and_keeps_the_fill():
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    dataset = epidemic(failed_regions={"C": "no data"})
    dataset["census"][0, 0, 0, 0] = -1
    with dask.config.set(scheduler=refuse):
        total = sum_regions(dataset.chunk(region=1))
    np.testing.assert_array_equal(total.admissions, dataset.admissions[:2].sum("region"))
    assert total.census[0, 0, 0] == -1


def test_reducers_and_scores_import_no_numba():
    code = "import sys, surgecast.ensemble.scores; from surgecast.ensemble.reducers import *"
    code += "; print('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
