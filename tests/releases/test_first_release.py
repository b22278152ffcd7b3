"""What release 0.1.0 stored opens whole, and can be carried on.

The folder `0.1.0` has a store that commit b5bed0e made from the job and the made-up counts beside it, and the
summary that it printed. The larger samples are among the outside data.
"""

# ruff: noqa: F811

import json
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from real_runs import differences, in_process, no_charts, surgecast  # noqa: F401
from toy_store import snapshot

from surgecast.storage import open_store

SMALL = Path(__file__).with_name("0.1.0")


@pytest.fixture
def samples(first_release, tmp_path):
    return shutil.copytree(first_release, tmp_path / "samples", symlinks=True)


@pytest.fixture(params=["small", "reference"])
def stored(request, tmp_path):
    """A store, its job and its summary."""
    if request.param == "reference":
        folder = request.getfixturevalue("samples")
        return folder / "mine.zarr", folder / "mine.yaml", folder / "summary.csv"
    with tarfile.open(SMALL / "store.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "store.zarr", SMALL / "job.yaml", SMALL / "summary.csv"


def test_a_store_opens_whole_and_unchanged(stored, tmp_path):
    store, _, summary = stored
    before = snapshot(store)
    assert in_process("verify", store).status == 0
    assert in_process("summary", store, "--format", "csv").out == summary.read_text()
    for group in (None, "fit"):
        xr.testing.assert_equal(open_store(store, group=group), xr.open_zarr(store, group=group))
    assert in_process("report", store, "--out", tmp_path / "old.html").status == 0
    assert "Austin" in (tmp_path / "old.html").read_text("utf-8")
    assert snapshot(store) == before


def test_a_store_names_its_version_lends_its_fit_and_can_be_replaced(stored, tmp_path, surgecast):
    store, job, _ = stored
    before, refusal = snapshot(store), surgecast("run", job, "--out", store)
    assert (refusal.status, snapshot(store)) == (2, before)
    assert "made by Surgecast 0.1.0 and this is 0.3.0" in refusal.err

    again = surgecast("run", job, "--out", tmp_path / "again", "--reuse-fit", store)
    assert again.status == 0 and "made by Surgecast 0.1.0" in again.err
    assert open_store(tmp_path / "again").attrs["earlier_fit"]["made_by"] == "0.1.0"
    assert open_store(tmp_path / "again", group="fit").attrs["made_by"] == "0.3.0"

    assert surgecast("run", job, "--out", tmp_path / "warm", "--warm-start", store).status == 0
    assert surgecast("run", job, "--out", store, "--warm-start", store, "--overwrite").status == 0
    assert differences(store, tmp_path / "warm") == []
    assert open_store(store).attrs["earlier_fit"] == {"made_by": "0.1.0", "use": "starting values"}


@pytest.mark.parametrize("job", ["bundled.yaml", "template.yaml"])
def test_a_job_runs(samples, surgecast, job):
    assert surgecast("run", samples / job, "--out", samples / "new", "--seeds", 8).status == 0
    assert open_store(samples / "new").census.min() >= 0


def test_a_copy_of_the_respiratory_model_forecasts(samples, surgecast):
    (samples / "job.yaml").write_text(
        "{model: my-respiratory.yaml, regions: [O], data: all.csv, fit: {effort: quick}, days: 7, seeds: 8}"
    )
    assert surgecast("run", samples / "job.yaml", "--out", samples / "new").status == 0
    assert open_store(samples / "new").admissions.min() >= 0


def test_a_sweep_carries_on(samples, surgecast, no_charts):
    def sweep(*flags):
        words = ["sweep", samples / "mine.yaml", "--data", samples / "in", "--out", samples / "sweep"]
        outcome = surgecast(*words, *flags)
        return outcome, json.loads((samples / "sweep/status.json").read_text())

    def receive(last_days):
        rows = pd.read_csv(samples / "all.csv")
        rows[rows.date <= rows.tsa.map(last_days)].to_csv(samples / "in/h_2021-07-21.csv", index=False)

    receive({"O": "2021-07-21", "P": "2021-07-15"})
    assert "P ends on 2021-07-15, and in the latest run ended on 2021-07-20" in sweep()[0].err
    (samples / "in/h_2021-07-21.csv").unlink()

    outcome, status = sweep()
    assert (
        "Run 2021-07-20.2 is the latest, from h_2021-07-20.csv; Surgecast changed from 0.1.0" in outcome.out
    )
    assert status["latest"]["reasons"] == ["Surgecast changed from 0.1.0 to 0.3.0"]
    assert all(crossing["before"] is not None for crossing in status["crossings"])
    assert in_process("verify", samples / "sweep/2021-07-20/store.zarr").status == 0
    assert sweep()[1]["outcome"] == "unchanged"

    receive({"O": "2021-07-21", "P": "2021-07-21"})
    assert sweep("--keep", 1)[1]["removed"] == ["2021-07-20", "2021-07-20.2"]
    assert [path.name for path in (samples / "sweep").glob("20*")] == ["2021-07-21"]


def test_a_backtest_carries_on_with_the_same_columns(samples, surgecast):
    def tables():
        return {path.name: pd.read_csv(path) for path in (samples / "backtest").glob("*.csv")}

    old = tables()
    origins = ["--origins", "2021-07-13:2021-07-20:7", "--horizon", 7]
    assert surgecast("backtest", samples / "mine.yaml", *origins, "--out", samples / "backtest").status == 0
    new = tables()
    assert {name: list(table) for name, table in new.items()} == {n: list(table) for n, table in old.items()}
    both = old["scores.csv"].merge(new["scores.csv"], on=["region", "origin", "target", "horizon", "model"])
    assert len(both) == len(old["scores.csv"]) < len(new["scores.csv"])
    flat = both[both.model == "baseline"]
    assert flat.wis_y.to_numpy() == pytest.approx(flat.wis_x.to_numpy())
