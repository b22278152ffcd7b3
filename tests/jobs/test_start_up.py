"""What commands and workers do without, and what they leave behind. Times are in `benchmarks/`."""

import subprocess
import sys
import time

import psutil
import pytest

from surgecast.jobs import ClusterOptions, JobError, run_job
from surgecast.jobs.compute import run_tasks
from surgecast.jobs.compute.startup import Startup

pytestmark = pytest.mark.slow


def imported_by(script):
    script += "; import sys; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(done.stderr.split())


def test_a_check_needs_no_cluster_store_or_learner():
    modules = imported_by("from surgecast.jobs.cli import main; assert main(['check', 'texas']) == 0")
    assert not {"distributed", "zarr", "numba", "sklearn"} & modules


def test_a_worker_is_ready_without_the_readers():
    modules = imported_by("from surgecast.jobs.compute import worker; worker._prepare(is_last=False)")
    assert "numba" in modules and not {"pandas", "xarray", "zarr"} & modules


def test_a_run_and_its_report_need_no_holoviews(tmp_path):
    command = ["run", "benchmark", "--seeds=1", f"--out={tmp_path}/a.zarr", f"--report={tmp_path}/a.html"]
    modules = imported_by(f"from surgecast.jobs.cli import main; assert main({command!r}) == 0")
    assert "bokeh" in modules and "holoviews" not in modules


@pytest.mark.posix
def test_sigterm_is_handled_during_the_imports():
    """The first process of a container gets no signal that it does not handle."""
    script = """
import signal, sys
from surgecast.jobs.cli import main
sys.addaudithook(lambda event, a: (event, *a[:1]) == ("import", "numpy") and signal.raise_signal(15))
main(["check", "texas"])
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 143


def test_a_refused_job_stops_the_workers_that_were_started_for_it(tmp_path):
    before = psutil.Process().children()
    with pytest.raises(JobError):
        run_job("benchmark", tmp_path / "a.zarr", regions=["Atlantis"], cluster=ClusterOptions(workers=3))
    assert psutil.Process().children() == before and not list(tmp_path.iterdir())


def test_a_worker_that_joins_late_gets_its_share_of_a_few_long_tasks(tmp_path):
    def meet(folder, own, other):
        (folder / own).touch()
        deadline = time.monotonic() + 60
        while not (folder / other).exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        return (folder / other).exists()

    with Startup(ClusterOptions(workers=2)) as startup:
        tasks = [(tmp_path, "a", "b"), (tmp_path, "b", "a")]
        assert list(run_tasks(startup.client, meet, tasks, total=2, label="Meeting")) == [True, True]
