"""Real jobs on a private SLURM: by flag, by the example cluster file, and by the sbatch script."""

# ruff: noqa: F811

import os
import sys
import time
from pathlib import Path

import pytest
from real_runs import (  # noqa: F401
    COMMAND,
    differences,
    in_subprocess,
    job,
    undisturbed,
    wait_for,
    watcher,
)
from slurm_node import on_loopback, slurm, slurm_node  # noqa: F401

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "deploy/slurm"


@pytest.fixture
def folder(slurm_node, tmp_path, monkeypatch):
    """The current folder, with an awkward name. Afterwards, no job and no key may be left."""
    (path := tmp_path / "Zoë's $runs").mkdir()
    monkeypatch.chdir(path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    yield path
    wait_for(lambda: not slurm("squeue", "--noheader"))
    assert not list(path.glob(".surgecast-*"))


@pytest.mark.parametrize(
    "flags",
    [["--slurm"], pytest.param(["--cluster", "cluster.yaml"], marks=pytest.mark.exhaustive)],
    ids=["flag", "cluster-file"],
)
def test_workers_in_batch_jobs_give_the_same_store(folder, job, undisturbed, flags):
    (folder / "cluster.yaml").write_text((EXAMPLES / "cluster.yaml").read_text())
    run = ["run", job, "--out", "store", "--workers", 1, "--no-report", *flags]
    outcome = in_subprocess(*on_loopback(), *COMMAND, *run)
    assert outcome.status == 0, outcome.err
    assert "Submitted 1 SLURM job" in outcome.err
    assert len(list(folder.glob("logs/*.log"))) == ("--cluster" in flags)
    assert differences(folder / "store", undisturbed) == []


@pytest.mark.exhaustive
def test_one_allocation_is_queued_again_near_its_time_limit_and_resumes(
    folder, job, watcher, undisturbed, monkeypatch
):
    for name, value in watcher.env("/census/c.:3").items():
        monkeypatch.setenv(name, value)
    run = ["run", job, "--out", "the store", "--no-report"]
    number = slurm("sbatch", "--parsable", "--ntasks=1", "--output=log", EXAMPLES / "surgecast.sbatch", *run)

    def state():
        return slurm("squeue", "--noheader", "--states=all", f"--jobs={number}", "--format=%T")

    wait_for(lambda: watcher.is_holding() or state() not in ("PENDING", "RUNNING"))
    assert state() == "RUNNING", (folder / "log").read_text()
    slurm("scancel", "--batch", "--signal=USR1", number)
    wait_for(lambda: state() not in ("RUNNING", "COMPLETING"))
    assert state() == "PENDING", (folder / "log").read_text()
    assert not list(folder.glob("the store/_surgecast/run-*"))

    time.sleep(2)  # A restart straight after the requeue can fail with "Job credential revoked".
    slurm("scontrol", "update", f"JobId={number}", "StartTime=now")
    wait_for(lambda: state() not in ("PENDING", "RUNNING", "COMPLETING"))
    assert state() == "COMPLETED", (folder / "log").read_text()
    assert len(watcher.written("blocks")) == len(set(watcher.written("blocks")))
    assert differences(folder / "the store", undisturbed) == []
