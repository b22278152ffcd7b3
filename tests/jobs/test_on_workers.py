"""Each step that a large run sends to its workers gives what the client would have found by itself."""

# ruff: noqa: F811

import os
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from real_runs import COMMAND, differences, job, surgecast  # noqa: F401

from surgecast.jobs import run_job
from surgecast.jobs.compute import tasks

pytestmark = pytest.mark.slow

GOLDEN = Path(__file__).parents[1] / "releases/golden"


@pytest.fixture
def sent(monkeypatch):
    """The labels of the steps that go to workers, once all do and each region is a batch of its own."""
    labels, run_in_order = set(), tasks.run_in_order

    def noted(client, function, arguments, *, label):
        labels.update([label] if arguments else [])
        return run_in_order(client, function, arguments, label=label)

    monkeypatch.setattr(tasks, "run_in_order", noted)
    monkeypatch.setattr("surgecast.ensemble.side_by_side._BATCH", 1)
    monkeypatch.setattr("surgecast.jobs.summary.results._KEPT_BYTES", 0)
    for limit in ("_WORTH_SENDING", "_WORTH_SENDING_FIRST"):
        monkeypatch.setattr(f"surgecast.jobs.compute.startup.{limit}", -1e9)
    return labels


def test_the_store_and_the_summary_are_the_same(job, tmp_path, surgecast, request):
    here = surgecast("run", job, "--out", tmp_path / "store")
    (tmp_path / "store").rename(tmp_path / "here")
    sent = request.getfixturevalue("sent")
    there = surgecast("run", job, "--out", tmp_path / "store")
    assert sent == {"Planning", "Training", "Blending", "Reading the fits", "Storing", "Summarizing"}
    assert (there.status, there.out) == (0, here.out)
    assert differences(tmp_path / "store", tmp_path / "here") == []


@pytest.mark.parametrize("name", ["flu", "winter"])
def test_methods_that_are_trained_on_a_worker_forecast_as_recorded(name, tmp_path, client, sent):
    store = run_job(GOLDEN / f"{name}.yaml", tmp_path / "store", cluster=client)
    assert {"Training", "Blending"} <= sent
    with np.load(GOLDEN / f"{name}.npz") as recorded:
        np.testing.assert_array_equal(store["admissions"], recorded["admissions"])


def test_a_fault_that_a_worker_finds_while_planning_reads_the_same(job, tmp_path, surgecast, request):
    job.write_text(
        job.read_text().replace("fit:\n", "fit:\n  forecast: false\n  profile: {beta: {low: -1}}\n")
    )
    here = surgecast("run", job, "--out", tmp_path / "store")
    sent = request.getfixturevalue("sent")
    assert surgecast("run", job, "--out", tmp_path / "store") == here
    assert here.status == 2 and sent == {"Planning"}
    assert "job.yaml, line 7: fit.profile.beta: -1 is outside the log scale" in here.err


def test_results_come_in_the_order_of_their_arguments(client, tmp_path):
    def first_ends_last(number):
        (tmp_path / str(number)).touch()
        deadline = time.monotonic() + 60
        while number == 0 and not (tmp_path / "1").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        time.sleep(0.3 * (number == 0))
        return number

    assert list(tasks.run_in_order(client, first_ends_last, [(0,), (1,)], label="Counting")) == [0, 1]


def test_a_first_run_compiles_only_the_forms_that_a_fit_calls(job, tmp_path):
    command = [*COMMAND, "run", job, "--workers=2", "--no-report", "--out", tmp_path / "store"]
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, check=True)
    compiled = sorted(path.name.partition(".")[0] for path in tmp_path.glob("cache/*/*.nbc"))
    assert compiled == ["machine", "mean_field", "resampling"]
