import os
import shlex
import shutil
import sys
import time

import pytest
from real_runs import in_subprocess, started, wait_for
from slurm_node import PARTITION, slurm, slurm_node  # noqa: F401
from toy_store import layout, run, snapshot, write

from surgecast.jobs.compute import (
    ClusterError,
    ClusterOptions,
    SlurmOptions,
    check_workers,
    connect,
    run_tasks,
)
from surgecast.storage import StoreWriter

pytestmark = pytest.mark.slow

fleet = pytest.importorskip("surgecast.jobs.compute.slurm")


@pytest.fixture
def options(slurm_node, tmp_path, monkeypatch):  # noqa: F811
    """Makes options for the private node. Afterwards, no job and no key may be left."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
    monkeypatch.setattr(fleet.SlurmFleet, "check_seconds", 0.2)
    yield lambda timeout=120, **settings: ClusterOptions(
        workers=1, worker_timeout=timeout, slurm=SlurmOptions(host="127.0.0.1", **settings)
    )
    assert slurm("squeue", "--noheader", "--states=PENDING,RUNNING") == ""
    assert not list(tmp_path.rglob(".surgecast-*"))


def test_a_run_outlives_its_batch_jobs_and_gives_the_same_store(options, tmp_path):
    awkward = tmp_path / "Zoë's $HOME; 100%j"
    awkward.mkdir()
    (awkward / "python").write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} "$@"\n')
    (awkward / "python").chmod(0o755)
    chosen = options(
        partition=PARTITION,
        walltime="0:05",
        memory="1G",
        # On a slow machine, the imports alone would take a worker's whole life if they came after its start.
        setup=(
            "export GREETING=hello",
            "export DASK_DISTRIBUTED__WORKER__PRELOAD=\"['toy_store', 'surgecast.jobs.compute.tasks']\"",
        ),
        sbatch=("--comment=it's $(one) word",),
        python=str(awkward / "python"),
        directory=str(awkward),
        log_directory=str(awkward / "logs"),
    )

    def slow_write(target, block):
        time.sleep(0.35)  # In all, longer than a worker's lifetime.
        write(target, block)
        return os.environ["SLURM_JOB_ID"], os.environ["GREETING"]

    with StoreWriter(tmp_path / "slurm", layout()) as writer, connect(chosen) as client:
        assert client.scheduler.address.startswith("tls://127.0.0.1:")
        assert "it's $(one) word|1G" in slurm("squeue", "--states=all", "--format=%k|%m").splitlines()
        check_workers(client, writer.target)
        work = ((writer.target, block) for block in writer.missing())
        jobs, greetings = zip(*run_tasks(client, slow_write, work, total=12, label="Projecting"), strict=True)
        writer.finish({}, {})
    assert len(set(jobs)) > 1
    assert set(greetings) == {"hello"}
    assert "Registered" in (awkward / f"logs/surgecast-{jobs[0]}.log").read_text()
    run(tmp_path / "plain")
    assert snapshot(tmp_path / "slurm") == snapshot(tmp_path / "plain")


@pytest.mark.parametrize(
    ("settings", "message", "status"),
    [
        ({"partition": "no such\n#queue"}, "(?s)SLURM refused .*[Ii]nvalid partition", 2),
        ({"sbatch": ("--hold",), "timeout": 1}, r"no worker arrived in 1 s.*is PENDING \(JobHeld", 1),
        ({"python": "/absent/python"}, "(?s)end without starting a worker.*/absent/python: No such file", 1),
    ],
)
def test_giving_up_says_why(options, settings, message, status):
    with pytest.raises(ClusterError, match=message) as failure, connect(options(**settings)):
        pass
    assert failure.value.exit_status == status


def test_the_next_run_clears_up_after_a_killed_one_but_not_after_a_live_one(options, tmp_path):
    script = """
from surgecast.jobs.compute import ClusterOptions, SlurmOptions, connect
connect(ClusterOptions(slurm=SlurmOptions(host="127.0.0.1", sbatch=("--hold",)))).__enter__()
"""

    def queued():
        return slurm("squeue", "--noheader", "--states=PENDING", "--format=%j").split()

    def begin_a_run():
        with fleet.SlurmFleet(SlurmOptions(), 1):
            pass

    (theirs := tmp_path / ".surgecast-notes").mkdir()
    with started(sys.executable, "-c", script) as client:
        [name] = wait_for(queued, client)
        begin_a_run()
        assert queued() == [name]
        assert (tmp_path / f".{name}/key").exists()
    begin_a_run()
    assert list(tmp_path.iterdir()) == [theirs]
    theirs.rmdir()


# A second cluster needs SLURM's accounting database. These stand in for one: without --clusters=far,
# the commands see a cluster that has none of the jobs.
FAR_CLUSTER = """#!/bin/bash
echo "$(basename "$0") $*" >>"$(dirname "$0")/calls"
[[ " $* " == *" --clusters=far "* ]] || exit 0
words=()
for word; do [[ $word == --clusters=far ]] || words+=("$word"); done
case $0 in
*sbatch) echo "Welcome to node 7"; echo "$(REAL "${words[@]}");far" ;;
*squeue) echo "CLUSTER: far"; REAL "${words[@]}" ;;
*) REAL "${words[@]}" ;;
esac
"""


def test_jobs_on_another_cluster_are_followed_and_cancelled_there(options, tmp_path, monkeypatch):
    (commands := tmp_path / "bin").mkdir()
    for name in ("sbatch", "squeue", "scancel"):
        (commands / name).write_text(FAR_CLUSTER.replace("REAL", shutil.which(name)))
        (commands / name).chmod(0o755)
    script = """
from surgecast.jobs.compute import ClusterOptions, SlurmOptions, connect
connect(ClusterOptions(slurm=SlurmOptions(host="127.0.0.1", sbatch=("--hold", "--clusters=far")))).__enter__()
"""
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(commands), prepend=os.pathsep)
        with started(sys.executable, "-c", script) as killed:
            wait_for(lambda: any(map(os.path.getsize, tmp_path.glob(".surgecast-*/clusters"))), killed)
        held = options(timeout=2, sbatch=("--hold", "--clusters=far"))
        with pytest.raises(ClusterError, match=r"job \d+ on far is PENDING"), connect(held):
            pass
    assert (commands / "calls").read_text().count("sbatch") == 2


def test_ctrl_c_is_not_a_success_once_dask_jobqueue_is_loaded():
    script = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
import surgecast.jobs.compute.slurm
signal.raise_signal(signal.SIGINT)
"""
    assert "KeyboardInterrupt" in in_subprocess(sys.executable, "-c", script).err


def test_slurm_is_refused_where_there_is_none(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    options = ClusterOptions(slurm=SlurmOptions(host="127.0.0.1"))
    with pytest.raises(ClusterError, match="sbatch command is not on the PATH"), connect(options):
        pass


def test_cores_are_split_into_batch_jobs():
    assert fleet.share_jobs(None, None) == [1]
    assert fleet.share_jobs(None, 48) == [48]
    assert fleet.share_jobs(20, None) == [7, 7, 6]
    assert fleet.share_jobs(20, 16) == [16, 4]


@pytest.mark.parametrize("walltime", [60, 3600, 172800])
def test_workers_retire_before_the_walltime(walltime):
    lifetime, stagger = fleet.lifetime(walltime)
    assert walltime / 2 < lifetime - stagger < lifetime + stagger <= walltime - 15
