"""What release 0.1.0 stored lends its fit, its jobs run, and its sweep can be carried on."""

# ruff: noqa: F811

from pathlib import Path

import pandas as pd
import pytest
from real_runs import differences, in_process, no_charts  # noqa: F401
from toy_store import snapshot

from surgecast.storage import open_store

pytestmark = pytest.mark.slow


@pytest.fixture
def samples(unpack):
    return unpack("0.1.0")


@pytest.mark.parametrize(
    ("release", "name", "job"),
    [
        ("small", "store.zarr", Path(__file__).with_name("0.1.0") / "job.yaml"),
        ("0.1.0", "mine.zarr", "mine.yaml"),
    ],
)
def test_a_store_names_its_version_lends_its_fit_and_can_be_replaced(
    unpack, tmp_path, surgecast, release, name, job
):
    folder = unpack(release)
    store, job = folder / name, folder / job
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


def test_a_sweep_carries_on(samples, sweep, no_charts):
    def receive(last_days):
        rows = pd.read_csv(samples / "all.csv")
        rows[rows.date <= rows.tsa.map(last_days)].to_csv(samples / "in/h_2021-07-21.csv", index=False)

    job = samples / "mine.yaml"
    receive({"O": "2021-07-21", "P": "2021-07-15"})
    assert "P ends on 2021-07-15, and in the latest run ended on 2021-07-20" in sweep(job)[0].err
    (samples / "in/h_2021-07-21.csv").unlink()

    outcome, status = sweep(job)
    assert (
        "Run 2021-07-20.2 is the latest, from h_2021-07-20.csv; Surgecast changed from 0.1.0" in outcome.out
    )
    assert status["latest"]["reasons"] == ["Surgecast changed from 0.1.0 to 0.3.0"]
    assert all(crossing["before"] is not None for crossing in status["crossings"])
    assert in_process("verify", samples / "sweep/2021-07-20/store.zarr").status == 0
    assert sweep(job)[1]["outcome"] == "unchanged"

    receive({"O": "2021-07-21", "P": "2021-07-21"})
    assert sweep(job, "--keep", 1)[1]["removed"] == ["2021-07-20", "2021-07-20.2"]
    assert [path.name for path in (samples / "sweep").glob("20*")] == ["2021-07-21"]
