"""Real jobs on a private SLURM of three nodes: by the sbatch script, by flag and by the cluster file."""

# ruff: noqa: F811

import re
import time
from pathlib import Path

import pytest
from boxes import Gate
from real_runs import (  # noqa: F401
    COMMAND,
    differences,
    ended,
    in_subprocess,
    job,
    started,
    undisturbed,
    wait_for,
    watcher,
)
from slurm_cluster import cluster  # noqa: F401

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "deploy/slurm"
LAST_LINE = "The full tables: surgecast summary 'the store'\n"


@pytest.fixture(autouse=True)
def folder(cluster, tmp_path, monkeypatch):
    """The current folder, with an awkward name. Afterwards, no job and no key may be left."""
    (path := tmp_path / "Zoë's $runs").mkdir()
    monkeypatch.chdir(path)
    yield path
    wait_for(lambda: not cluster.login.run("squeue", "--noheader"))
    assert not list(path.glob(".surgecast-*"))
    files = [file for place in (path, cluster.folder) for file in place.rglob("*") if file.is_file()]
    assert [file for file in files if b"PRIVATE KEY" in file.read_bytes()] == []


@pytest.fixture
def gate(tmp_path):
    return Gate(tmp_path / "gate")


def run(job):
    return ["run", job, "--out", "the store", "--no-report"]


class Allocation:
    """A job of the sbatch script."""

    def __init__(self, cluster, job, tasks, **env):
        self._run = cluster.login.run
        script = EXAMPLES / "surgecast.sbatch"
        self.number = self._run(
            "sbatch", "--parsable", f"-n{tasks}", "--output=log", script, *run(job), **env
        )

    def show(self, field):
        return self._run("squeue", "--noheader", "--states=all", f"--jobs={self.number}", f"--Format={field}")

    def run_until(self, condition):
        wait_for(lambda: condition() or self.show("State") not in ("PENDING", "RUNNING"))
        assert self.show("State") == "RUNNING", Path("log").read_text()

    def stops_as(self, state):
        wait_for(lambda: self.show("State") not in ("RUNNING", "COMPLETING"))
        assert self.show("State") == state, Path("log").read_text()

    def restart(self):
        time.sleep(2)  # A restart straight after the requeue can fail with "Job credential revoked".
        self._run("scontrol", "update", f"JobId={self.number}", "StartTime=now")
        wait_for(lambda: self.show("State") != "PENDING")


def test_one_allocation_goes_on_without_a_lost_node(cluster, job, gate, undisturbed):
    allocation = Allocation(cluster, job, 3, PYTHONPATH=gate.folder)
    allocation.run_until(lambda: set(gate.held()) - {"n1"})
    assert allocation.show("BatchHost") == "n1"
    cluster.cut_power(gate.held()[-1])
    gate.open()
    allocation.stops_as("COMPLETED")
    assert allocation.show("RestartCnt") == "0"
    assert Path("log").read_text().endswith(LAST_LINE)
    assert differences("the store", undisturbed) == []


@pytest.mark.exhaustive
def test_one_allocation_resumes_after_losing_its_first_node(cluster, job, gate, undisturbed):
    allocation = Allocation(cluster, job, 2, PYTHONPATH=gate.folder, SURGECAST_INTERFACE="ib0")
    allocation.run_until(gate.held)
    assert "tls://10.78.0.1:" in cluster.boxes["n1"].run("ps", "-eww", "-o", "args")
    cluster.cut_power(allocation.show("BatchHost"))
    allocation.stops_as("PENDING")
    gate.open()
    allocation.restart()
    allocation.stops_as("COMPLETED")
    assert differences("the store", undisturbed) == []


@pytest.mark.exhaustive
def test_one_allocation_is_queued_again_near_its_time_limit_and_resumes(cluster, job, watcher, undisturbed):
    allocation = Allocation(cluster, job, 1, **watcher.env("/census/c.:3"))
    allocation.run_until(watcher.is_holding)
    cluster.login.run("scancel", "--batch", "--signal=USR1", allocation.number)
    allocation.stops_as("PENDING")
    assert not list(Path().glob("the store/_surgecast/run-*"))
    Path("log").unlink()
    allocation.restart()
    allocation.stops_as("COMPLETED")
    log = Path("log").read_text()
    assert log.endswith(LAST_LINE) and "error" not in log.lower(), log
    assert len(watcher.written("blocks")) == len(set(watcher.written("blocks")))
    assert differences("the store", undisturbed) == []


def test_workers_in_batch_jobs_give_the_same_store(cluster, job, undisturbed):
    outcome = in_subprocess(*cluster.login.enter(), *COMMAND, *run(job), "--slurm", "--workers", 1)
    assert outcome.status == 0, outcome.err
    assert "Submitted 1 SLURM job" in outcome.err
    assert not Path("logs").exists()
    assert differences("the store", undisturbed) == []


@pytest.mark.exhaustive
def test_the_cluster_files_batch_jobs_go_on_without_a_lost_node(cluster, job, gate, undisturbed):
    example = (EXAMPLES / "cluster.yaml").read_text()
    Path("cluster.yaml").write_text(
        example.replace("cores: 16", "cores: 1").replace("# interface", "interface")
    )
    command = [*COMMAND, *run(job), "--cluster", "cluster.yaml", "--workers", 2]
    with started(*cluster.login.enter(PYTHONPATH=gate.folder), *command) as process:
        cluster.cut_power(wait_for(gate.held, process)[0])
        gate.open()
        outcome = ended(process)
    assert outcome.status == 0, outcome.err
    assert "Submitted 2 SLURM job" in outcome.err
    logs = [log.read_text() for log in Path().glob("logs/*.log")]
    assert len(logs) >= 2 and re.search(r"Registered to: +tls://10\.78\.0\.10:", "".join(logs))
    assert differences("the store", undisturbed) == []
