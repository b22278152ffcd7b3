"""Every release's stores open whole and unchanged, and its backtests and sweeps can be carried on.

The folder `0.1.0` has a store that commit b5bed0e made from the job and the made-up counts beside it, and the
summary that it printed. `record_samples.py` made those in `0.3.0`. The others are among the outside data.
"""

import importlib.metadata
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from real_runs import QUICK, in_process
from toy_store import snapshot

from surgecast.storage import open_store

pytestmark = pytest.mark.slow

VERSION = importlib.metadata.version("surgecast")


@pytest.mark.parametrize(
    ("release", "name", "summary", "place"),
    [
        ("small", "store.zarr", Path(__file__).with_name("0.1.0") / "summary.csv", "Austin"),
        ("0.1.0", "mine.zarr", "summary.csv", "Austin"),
        ("0.2.0", "plan.zarr", "plan-summary.csv", "Riverside"),
        ("0.2.0", "posterior.zarr", "posterior-summary.csv", "Consett"),
        ("0.2.0", "winter.zarr", "winter-summary.csv", "Vermont"),
        ("0.3.0", "plan.zarr", "plan-summary.csv", "Riverside"),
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
        ("0.3.0", "plan.yaml", "--origins 2025-11-09:2025-11-23:7"),
    ],
    ids=["0.1.0", "0.2.0", "0.3.0"],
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


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_a_sweep_carries_on_with_the_releases_that_it_kept(unpack, sweep, release):
    samples = unpack(release)
    job, kept = samples / "plan.yaml", samples / "sweep/_sweep/releases.parquet"
    earlier_run, earlier_releases = snapshot(samples / "sweep/2025-12-21"), pd.read_parquet(kept)
    counts = pd.read_csv(samples / "hospitals-next-week.csv")
    week = counts[counts.Date > "2025-12-14"]
    week = week.assign(Date=(pd.to_datetime(week.Date) + pd.Timedelta(days=7)).dt.strftime("%Y-%m-%d"))
    pd.concat([counts, week]).to_csv(samples / "in/hospitals-week-after.csv", index=False)

    outcome, status = sweep(job, *QUICK, "--keep", 2)
    assert outcome.status == 0, outcome.err
    latest = status["latest"]
    assert (latest["run"], latest["previous"], latest["warm_start"]) == (
        "2025-12-28",
        "2025-12-21",
        "2025-12-21",
    )
    assert (f"Surgecast changed from {release} to {VERSION}" in latest["reasons"]) == (release != VERSION)
    assert all(crossing["before"] is not None for crossing in status["crossings"])
    assert in_process("verify", samples / "sweep/2025-12-28/store.zarr").status == 0
    assert "What changed since run 2025-12-21" in (samples / "sweep/2025-12-28/report.html").read_text(
        "utf-8"
    )
    assert status["removed"] == ["2025-12-14"] and snapshot(samples / "sweep/2025-12-21") == earlier_run

    releases = pd.read_parquet(kept)
    assert len(releases.merge(earlier_releases)) == len(earlier_releases) == len(releases) - len(week)
    assert sweep(job, *QUICK, "--keep", 2)[1]["outcome"] == "unchanged"
