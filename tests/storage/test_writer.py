import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from toy_store import layout, run, simulate, snapshot, write

from surgecast.storage import Block, StoreError, StoreWriter, Variable, has_group, open_store, verify


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.zarr"


@pytest.mark.parametrize("chunk_days", [None, 4, 11, 30])
def test_plain_xarray_reads_what_was_written(store, chunk_days):
    run(store, layout(chunk_days=chunk_days))
    dataset = xr.open_zarr(store)
    assert (dataset.census.dtype, dataset.rt.dtype) == (np.int32, np.float32)
    assert dataset.census_by_age.dims == ("region", "scenario", "seed", "date", "age")
    assert dataset.census.attrs == {"kind": "count"}
    assert dataset.attrs == {"title": "Toy", "failed_regions": {}, "surgecast_format": 1, "complete": True}
    assert dataset.region_name.values.tolist() == ["Doña A", "Doña B"]
    assert dataset.date[-1] == pd.Timestamp("2021-07-11")
    for name, values in simulate(Block("B", "masks", 0, 10)).items():
        stored = dataset[name].sel(region="B", scenario="masks")
        np.testing.assert_array_equal(stored, values.astype(stored.dtype))
    xr.testing.assert_equal(xr.open_zarr(store, consolidated=False), dataset)


def test_nested_attributes_and_empty_axes_are_kept(store):
    job = layout()
    attrs = {"as_of": None, "job": {"z": [1, {"a": None}], "a": 0.5}, "sources": [], "window": ["x", "y"]}
    static = job.static.assign_coords(threshold=np.array([], object), observed_date=pd.DatetimeIndex([]))
    static["threshold_level"] = ("region", "threshold"), np.zeros((2, 0))
    run(store, dataclasses.replace(job, static=static.assign_attrs(attrs)))
    dataset = open_store(store).load()
    assert {name: dataset.attrs[name] for name in attrs} == attrs
    assert list(dataset.attrs["job"]) == ["z", "a"]
    assert dataset.threshold_level.shape == (2, 0)
    assert dataset.sizes["observed_date"] == 0


def test_order_repeats_and_interruptions_leave_the_same_bytes(store, tmp_path):
    run(tmp_path / "plain")
    with pytest.raises(KeyboardInterrupt), StoreWriter(store, layout()) as writer:
        done = list(writer.missing())[::-2]
        for block in done * 2:
            write(pickle.loads(pickle.dumps(writer.target)), block)
        writer.target.put_checkpoint("ab12", b"state")
        raise KeyboardInterrupt
    resumed = run(store)
    assert len(resumed) == len(done) == 6
    assert not set(resumed) & set(done)
    assert snapshot(store) == snapshot(tmp_path / "plain")


def test_unwritten_blocks_read_as_fill_and_prevent_finishing(store):
    with StoreWriter(store, layout()) as writer:
        write(writer.target, next(writer.missing()))
        assert writer.count_missing() == 11
        with pytest.raises(StoreError, match="region A, scenario open, seeds 4-7 has not been written"):
            writer.finish({}, {})
    unwritten = xr.open_zarr(store, consolidated=False).sel(region="B")
    assert (unwritten.census == -1).all()
    assert unwritten.rt.isnull().all()


def test_a_complete_store_stays_readable_while_it_is_checked(store):
    run(store)
    with StoreWriter(store, layout()) as writer:
        assert not list(writer.missing())
        assert open_store(store).attrs["complete"]


OTHER_JOBS = {
    "model, dates": layout(identity="other"),
    "region 'B', scenario 'open' differ": layout(fingerprints={("B", "open"): "new"}),
    "it has region 'B'": layout("AC"),
    "it has scenario 'masks'": layout(scenarios=["open"]),
    "it has 10 seeds and this job has 9": layout(seeds=9),
}


@pytest.mark.parametrize("reason", OTHER_JOBS)
def test_another_job_needs_overwrite(store, tmp_path, reason):
    with StoreWriter(store, layout()) as writer:
        for block in writer.missing():
            write(writer.target, block)
        writer.write_group("fit", xr.Dataset({"x": 1}))
        writer.finish({}, {})
    (store / "notes.txt").write_text("mine")
    before = snapshot(store)
    with pytest.raises(StoreError, match=f"another job: .*{reason}.*--overwrite") as refusal:
        run(store, OTHER_JOBS[reason])
    assert refusal.value.exit_status == 2
    assert snapshot(store) == before
    run(store, OTHER_JOBS[reason], overwrite=True)
    run(tmp_path / "fresh", OTHER_JOBS[reason])
    assert snapshot(store) == snapshot(tmp_path / "fresh") | {"notes.txt": b"mine"}


def test_overwrite_still_resumes_the_same_job(store):
    run(store)
    assert run(store, overwrite=True) == []


def test_what_is_not_a_store_is_never_touched(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder" / "thesis.tex").write_text("years of work")
    xr.Dataset({"x": 1}).to_zarr(tmp_path / "other.zarr", consolidated=False)
    before = snapshot(tmp_path)
    for name in ("folder", "other.zarr", "folder/thesis.tex", "folder/thesis.tex/below"):
        with pytest.raises(StoreError, match=r"not a Surgecast store|is a file") as refusal:
            run(tmp_path / name, overwrite=True)
        assert refusal.value.exit_status == 2
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    "name", ["", "new/a [1] é.zarr", pytest.param("new/parents/a*::.zarr", marks=pytest.mark.posix)]
)
def test_an_empty_or_absent_folder_is_fine(tmp_path, name):
    (tmp_path / ".DS_Store").touch()
    run(tmp_path / name)
    assert verify(f"file://{tmp_path / name}") == []
    assert open_store(tmp_path / name).census.min() >= 0


def test_failed_regions_stay_at_fill_and_can_be_retried_with_new_inputs(store, tmp_path):
    with StoreWriter(store, layout(fingerprints={("A", "open"): "bad data"})) as writer:
        for block in list(writer.missing())[2:]:
            write(writer.target, block)
        writer.finish({"as_of": None}, {"A": "no data"})
    dataset = open_store(store)
    assert dataset.attrs["failed_regions"] == {"A": "no data"}
    assert (dataset.census.sel(region="A") == -1).all()
    assert verify(store) == []
    assert {block.region for block in run(store)} == {"A"}
    run(tmp_path / "fresh")
    assert snapshot(store) == snapshot(tmp_path / "fresh")


def test_groups_survive_a_round_trip_byte_for_byte(store):
    fit = xr.Dataset(
        {"estimate": (("region", "parameter"), [[1.5], [np.nan]]), "converged": ("region", [True, False])},
        {"region": ["A", "B"], "parameter": ["beta"], "date": pd.date_range("2021-06-01", periods=3)},
        {"particles": np.int64(100)},
    )
    run(store)
    assert not has_group(store, "fit")
    with StoreWriter(store, layout()) as writer:
        assert writer.read_group("fit") is None
        writer.write_group("fit", fit)
        writer.finish({}, {})
    first = snapshot(store)
    with StoreWriter(store, layout()) as writer:
        stored = writer.read_group("fit")
        writer.write_group("fit", fit.assign(extra=("region", [1, 2])))
        writer.write_group("fit", stored)
        writer.finish({}, {})
    assert snapshot(store) == first
    assert has_group(store, "fit")
    xr.testing.assert_identical(open_store(store, group="fit"), fit)
    assert xr.open_zarr(store, group="fit").attrs == {"particles": 100}
    (store / "fit/estimate/c.0.0").unlink()
    assert verify(store) == ["fit/estimate/c.0.0 is missing"]
    with StoreWriter(store, layout()) as writer:
        assert writer.read_group("fit") is None


def test_checkpoints_outlive_a_run_and_are_checked(store):
    with StoreWriter(store, layout()) as writer:
        writer.target.put_checkpoint("aa", b"particles")
        writer.target.put_checkpoint("bb", b"particles")
    (store / "_surgecast/checkpoints/bb").write_bytes(b"partic")
    with StoreWriter(store, layout()) as writer:
        assert [writer.target.get_checkpoint(key) for key in ("aa", "bb", "cc")] == [b"particles", None, None]
        with pytest.raises(StoreError, match="cannot name a checkpoint"):
            writer.target.put_checkpoint("../manifest.json", b"")


def test_wrong_arrays_are_refused_and_not_recorded(store):
    block = Block("A", "open", 0, 4)
    good = simulate(block)
    with StoreWriter(store, layout()) as writer:
        for which, arrays, message in [
            (block._replace(first_seed=1), good, "not one of"),
            (block, {"census": good["census"]}, "needs"),
            (block, good | {"census": good["census"].T}, "shape"),
            (block, good | {"census": good["census"] + 2**31}, "cannot hold"),
        ]:
            with pytest.raises(ValueError, match=message):
                writer.target.write(which, arrays)
        assert block in writer.missing()


@pytest.mark.parametrize("name", ["../up", "zarr.json", "_surgecast", "population", ""])
def test_impossible_variable_names_are_refused(store, name):
    with pytest.raises(StoreError, match="name"):
        StoreWriter(store, dataclasses.replace(layout(), variables=[Variable(name, "int32")]))
    assert not store.exists()


def test_a_target_is_small_whatever_the_job(store):
    with StoreWriter(store, layout([f"r{n}" for n in range(400)], seeds=500)) as writer:
        assert writer.count_missing() == 100_000
        assert len(pickle.dumps(writer.target)) < 500
