"""Every release's stores open whole and unchanged, and its backtests can be carried on.

The folder `0.1.0` has a store that commit b5bed0e made from the job and the made-up counts beside it, and the
summary that it printed. The larger samples are among the outside data.
"""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from real_runs import in_process
from toy_store import snapshot

from surgecast.storage import open_store

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("release", "name", "summary", "place"),
    [
        ("small", "store.zarr", Path(__file__).with_name("0.1.0") / "summary.csv", "Austin"),
        ("0.1.0", "mine.zarr", "summary.csv", "Austin"),
        ("0.2.0", "plan.zarr", "plan-summary.csv", "Riverside"),
        ("0.2.0", "posterior.zarr", "posterior-summary.csv", "Consett"),
        ("0.2.0", "winter.zarr", "winter-summary.csv", "Vermont"),
    ],
)
def test_a_store_opens_whole_and_unchanged(unpack, release, name, summary, place):
    folder = unpack(release)
    store = folder / name
    before = snapshot(store)
    assert in_process("verify", store).status == 0
    then = (folder / summary).read_text().splitlines()
    now = in_process("summary", store, "--format", "csv").out.splitlines()
    assert [row for row in now if row in then or "beds-needed," not in row] == then
    if any("capacity," in row for row in then):
        assert ",overflow-" in in_process("summary", store, "--shortfall", "--format", "csv").out
    fits = [path.name for path in store.iterdir() if path.name.startswith(("fit", "posterior"))]
    assert fits
    for group in (None, *fits):
        xr.testing.assert_equal(open_store(store, group=group), xr.open_zarr(store, group=group))
    assert in_process("report", store, "--out", folder / "old.html").status == 0
    assert place in (folder / "old.html").read_text("utf-8")
    assert snapshot(store) == before


@pytest.mark.parametrize(
    ("release", "job", "flags"),
    [
        ("0.1.0", "mine.yaml", "--origins 2021-07-13:2021-07-20:7"),
        ("0.2.0", "plan.yaml", "--origins 2025-11-09:2025-11-23:7 --effort quick --seeds 8"),
    ],
    ids=["0.1.0", "0.2.0"],
)
def test_a_backtest_carries_on_with_the_same_columns(unpack, surgecast, release, job, flags):
    folder = unpack(release)

    def tables():
        return {path.name: pd.read_csv(path) for path in folder.glob("backtest/*.csv")}

    old = tables()
    outcome = surgecast(
        "backtest", folder / job, *flags.split(), "--horizon", 7, "--out", folder / "backtest"
    )
    assert outcome.status == 0, outcome.err
    new = tables()
    assert {name: list(table) for name, table in new.items()} == {n: list(table) for n, table in old.items()}
    both = old["scores.csv"].merge(new["scores.csv"], on=["region", "origin", "target", "horizon", "model"])
    assert len(both) == len(old["scores.csv"]) < len(new["scores.csv"])
    flat = both[both.model == "baseline"]
    assert flat.wis_y.to_numpy() == pytest.approx(flat.wis_x.to_numpy())
