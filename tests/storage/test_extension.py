import pytest
import xarray as xr
from toy_store import layout, run, snapshot, write

from surgecast.storage import StoreError, StoreWriter, open_store


@pytest.mark.parametrize(
    ("change", "computed"),
    [
        ({"regions": "CBDA"}, 12),
        ({"regions": "BA", "scenarios": ["masks", "open"]}, 0),
        ({"scenarios": ["shut", "open", "masks"]}, 6),
        ({"seeds": 16}, 8),
        ({"block_seeds": 3, "regions": "BA"}, 0),
        ({"block_seeds": 5, "seeds": 15, "chunk_days": 4}, 4),
    ],
)
def test_an_extended_store_equals_a_fresh_one(tmp_path, change, computed):
    run(tmp_path / "grown")
    assert len(run(tmp_path / "grown", layout(**change))) == computed
    run(tmp_path / "fresh", layout(**change))
    assert snapshot(tmp_path / "grown") == snapshot(tmp_path / "fresh")


def test_shards_are_cut_again_without_computing(tmp_path):
    run(tmp_path / "grown", layout(chunk_days=3))
    assert run(tmp_path / "grown") == []
    run(tmp_path / "fresh")
    assert snapshot(tmp_path / "grown") == snapshot(tmp_path / "fresh")


def test_the_unfinished_work_of_a_smaller_extension_is_kept(tmp_path):
    run(tmp_path / "grown", layout("A"))
    with StoreWriter(tmp_path / "grown", layout("AB")) as writer:
        for block in list(writer.missing())[1:]:
            write(writer.target, block)
    assert len(run(tmp_path / "grown", layout("CAB"))) == 6 + 1
    run(tmp_path / "fresh", layout("CAB"))
    assert snapshot(tmp_path / "grown") == snapshot(tmp_path / "fresh")


def test_groups_and_checkpoints_are_carried_over(tmp_path):
    with StoreWriter(tmp_path, layout("A")) as writer:
        writer.write_group("fit", xr.Dataset({"x": 1}))
        writer.target.put_checkpoint("aa", b"state")
    with StoreWriter(tmp_path, layout("AB")) as writer:
        assert (writer.read_group("fit").x, writer.target.get_checkpoint("aa")) == (1, b"state")


def test_a_dataset_opened_before_an_extension_never_gives_another_regions_values(tmp_path):
    run(tmp_path)
    opened = open_store(tmp_path)
    run(tmp_path, layout("CAB"))
    with pytest.raises(StoreError, match="changed since it was opened"):
        opened.census.sel(region="A").compute()
