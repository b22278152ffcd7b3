"""A store that is replaced or extended is never lost, and neither is anything of a user's in it."""

import dataclasses
import errno
import itertools
import os
import shutil

import pytest
import xarray as xr
from toy_store import layout, run, snapshot, write

from surgecast.storage import StoreError, StoreWriter, lease, open_store, verify

pytestmark = pytest.mark.slow

SMALL = {"scenarios": ["open"], "seeds": 2, "block_seeds": 2}
OLD = layout("AB", **SMALL)
NEW = {
    "another job": layout("C", identity="other", **SMALL),
    "more regions": layout("CBA", **SMALL),
    "other blocks": layout("CAB", **SMALL | {"block_seeds": 1}),
    "another level": dataclasses.replace(OLD, static=OLD.static.assign(level=("region", [5, 6]))),
}


class Killed(BaseException):
    pass


def die_at(patch, step):
    """From the given change to the file system on, no change happens, so nothing is tidied either."""
    changes = itertools.count()

    def mortal(function):
        def call(*arguments, **options):
            if next(changes) >= step:
                raise Killed
            return function(*arguments, **options)

        return call

    for name in ("replace", "link", "unlink", "rmdir", "mkdir"):
        patch.setattr(os, name, mortal(getattr(os, name)))


@pytest.mark.parametrize(
    "change",
    [name if name == "another job" else pytest.param(name, marks=pytest.mark.exhaustive) for name in NEW],
)
def test_whenever_a_run_is_killed_one_whole_store_opens_and_the_rerun_finishes(tmp_path, monkeypatch, change):
    monkeypatch.setattr(lease, "is_running", lambda _: False)
    monkeypatch.setattr(lease.time, "sleep", lambda _: None)
    run(tmp_path / "old", OLD)
    run(tmp_path / "new", NEW[change])
    old, new = (open_store(tmp_path / name).load() for name in ("old", "new"))
    seen = []
    for step in itertools.count(0, 7):
        store = shutil.copytree(tmp_path / "old", tmp_path / str(step))
        with monkeypatch.context() as patch:
            die_at(patch, step)
            try:
                run(store, NEW[change], overwrite=True)
                break
            except Killed:
                pass
        found, plain = open_store(store).load(), xr.open_zarr(store)
        seen.append("old" if found.identical(old) else "new" if plain.attrs["complete"] else "arriving")
        assert found.identical(old) or found.identical(new)
        assert plain.equals(found) if plain.attrs["complete"] else not plain.variables
        assert verify(store) == []
        computed = run(store, NEW[change], overwrite=True)
        assert {block.region for block in computed} <= ({"C"} if seen[-1] == "old" else set())
        assert snapshot(store) == snapshot(tmp_path / "new")
    assert [state for state, _ in itertools.groupby(seen)] == ["old", "arriving", "new"]


def test_a_replacement_that_fails_before_any_work_leaves_no_trace(tmp_path):
    run(tmp_path, OLD)
    before = snapshot(tmp_path)
    with pytest.raises(Killed), StoreWriter(tmp_path, NEW["another job"], overwrite=True):
        raise Killed
    assert snapshot(tmp_path) == before


def test_an_abandoned_replacement_is_resumed_by_its_job_and_dropped_by_the_old_one(tmp_path):
    def abandon():
        with StoreWriter(tmp_path, layout(identity="other"), overwrite=True) as writer:
            write(writer.target, next(writer.missing()))
            return writer.count_missing()

    run(tmp_path, OLD)
    before = snapshot(tmp_path)
    assert [abandon(), abandon()] == [11, 10]
    assert run(tmp_path, OLD) == []
    assert snapshot(tmp_path) == before


def test_a_file_system_without_hard_links_gets_copies(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    run(tmp_path / "grown", OLD)
    assert len(run(tmp_path / "grown", NEW["more regions"])) == 1
    run(tmp_path / "fresh", NEW["more regions"])
    assert snapshot(tmp_path / "grown") == snapshot(tmp_path / "fresh")


def test_whatever_a_user_keeps_in_a_store_stays(tmp_path):
    store = tmp_path / "store"
    with StoreWriter(store, OLD) as writer:
        for block in writer.missing():
            write(writer.target, block)
        writer.write_group("fit", xr.Dataset({"x": ("n", [1])}))
        writer.finish()
    ours = snapshot(store)
    run(store / "backup.zarr")
    (store / "census/c").mkdir()
    for folder in ("", "census", "census/c", "fit", "fit/x", "_surgecast"):
        (store / folder / "notes.txt").write_text("mine")
    xr.Dataset({"ratio": ("n", [0.5])}).to_zarr(tmp_path / "theirs", consolidated=False)
    shutil.copytree(tmp_path / "theirs/ratio", store / "ratio")
    mine = {path: content for path, content in snapshot(store).items() if path not in ours}

    run(store, NEW["another job"], overwrite=True)
    run(tmp_path / "fresh", NEW["another job"])
    assert snapshot(store) == snapshot(tmp_path / "fresh") | mine | {"fit": None, "fit/x": None}


@pytest.mark.parametrize("copied", [False, True])
def test_a_scalar_goes_with_the_store_that_had_it(tmp_path, copied):
    run(store := tmp_path / "old", dataclasses.replace(OLD, static=OLD.static.assign(scalar=5)))
    if copied:
        open_store(store).to_zarr(store := tmp_path / "copy", consolidated=False)
    assert (store / "scalar/c").is_file()
    run(store, NEW["another job"], overwrite=True)
    run(tmp_path / "fresh", NEW["another job"])
    assert snapshot(store) == snapshot(tmp_path / "fresh")


def test_a_name_that_a_user_has_taken_is_refused(tmp_path):
    job = layout()
    job.static["beds"] = "region", [1, 2]
    run(tmp_path)
    (tmp_path / "beds").write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(StoreError, match="beds is not Surgecast's"):
        run(tmp_path, job, overwrite=True)
    assert snapshot(tmp_path) == before


def test_a_copy_saved_by_xarray_stays_readable_until_it_is_replaced(tmp_path):
    run(tmp_path / "whole")
    open_store(tmp_path / "whole").to_zarr(tmp_path / "copy", consolidated=False)
    with StoreWriter(tmp_path / "copy", OLD, overwrite=True) as writer:
        write(writer.target, next(writer.missing()))
    xr.testing.assert_identical(open_store(tmp_path / "copy"), open_store(tmp_path / "whole"))


@pytest.mark.parametrize(("finished", "advice"), [(True, "It still opens"), (False, "Only 0.1.0 can finish")])
def test_a_store_of_another_release_is_refused_with_both_versions(tmp_path, finished, advice):
    def made_by(version):
        job = layout(identity=version)
        job.static.attrs["versions"] = {"surgecast": version}
        return job

    with StoreWriter(tmp_path, made_by("0.1.0")):
        pass
    if finished:
        run(tmp_path, made_by("0.1.0"))
    with pytest.raises(StoreError, match=f"made by Surgecast 0.1.0 and this is 0.2.0; .*{advice}"):
        run(tmp_path, made_by("0.2.0"))
