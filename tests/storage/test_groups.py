"""A group that is written row by row, against the same group written from memory."""

import numpy as np
import pytest
import xarray as xr
from toy_store import layout, run, snapshot

from surgecast.storage import StoreError, StoreWriter, groups, open_store, parts, verify
from surgecast.storage.files import LocalFiles
from surgecast.storage.groups import Rows

GENERATOR = np.random.default_rng(0)
WHOLE = xr.Dataset(
    {
        "paths": (
            ("region", "path", "day"),
            GENERATOR.integers(0, 99, (7, 4, 5), np.int32),
            {"kind": "flow"},
        ),
        "ess": (("region", "day"), GENERATOR.random((7, 5))),
        "score": ("region", GENERATOR.random(7)),
    },
    {"region": list("ABCDEFG")},
)
LARGE = ("paths", "ess")
OUTLINE = WHOLE.assign({name: xr.zeros_like(WHOLE[name]) for name in LARGE})


def rows():
    return [lambda row=row: {name: WHOLE[name].values[row] for name in LARGE} for row in range(7)]


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "_CHUNK_BYTES", 250)  # two rows of `paths`, and four of `ess`
    monkeypatch.setattr(parts, "ROWS_PER_TASK", 4)
    monkeypatch.setattr(groups, "ROWS_PER_TASK", 4)
    run(tmp_path / "out.zarr")
    return tmp_path / "out.zarr"


def write(store, read):
    with StoreWriter(store, layout()) as writer:
        writer.write_group("fit", OUTLINE, Rows(LARGE, read))
        writer.finish()


def test_plain_xarray_reads_the_whole_and_a_rerun_reads_no_row(store):
    write(store, rows)
    xr.testing.assert_identical(open_store(store, group="fit"), WHOLE)
    xr.testing.assert_equal(xr.open_zarr(store, group="fit")["paths"], WHOLE["paths"])
    assert len(list((store / "fit/paths").glob("c.*"))) == 4 and verify(store) == []
    before = snapshot(store)
    write(store, lambda: pytest.fail("the rows were read again"))
    assert snapshot(store) == before


def test_a_group_that_was_cut_short_is_absent_until_it_is_written_again(store):
    def cut_short():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write(store, lambda: [*rows()[:4], cut_short, *rows()[5:]])
    with StoreWriter(store, layout()) as writer:
        assert writer.open_group("fit") is None
    write(store, rows)
    xr.testing.assert_identical(open_store(store, group="fit"), WHOLE)


def test_a_users_file_in_the_groups_folder_is_not_read(store):
    write(store, rows)
    (store / "fit/notes.txt").write_text("mine")
    with StoreWriter(store, layout()) as writer:
        xr.testing.assert_identical(writer.open_group("fit"), WHOLE)


def test_a_group_that_was_just_opened_is_not_checked_again_when_it_is_kept(store, monkeypatch):
    write(store, rows)
    read, get = [], LocalFiles.get
    with StoreWriter(store, layout()) as writer:
        assert writer.open_group("fit") is not None
        monkeypatch.setattr(LocalFiles, "get", lambda files, key: read.append(key) or get(files, key))
        writer.write_group("fit", OUTLINE, Rows(LARGE, rows))
    assert read and not [key for key in read if key.startswith("fit/")]


def test_damage_after_a_group_was_opened_stops_the_finish_and_a_rerun_mends_it(store):
    write(store, rows)
    with StoreWriter(store, layout()) as writer:
        assert writer.open_group("fit") is not None
        (store / "fit/paths/c.0.0.0").unlink()
        writer.write_group("fit", OUTLINE, Rows(LARGE, rows))
        with pytest.raises(StoreError, match=r"cannot finish .*fit/paths/c\.0\.0\.0 is missing"):
            writer.finish()
    write(store, rows)
    assert verify(store) == []
