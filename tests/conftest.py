import os
import shutil
import sys
import tarfile
from pathlib import Path

import pytest

collect_ignore = []
if sys.platform != "linux":
    collect_ignore += ["deploy", "jobs/compute/test_slurm.py"]
if sys.platform == "win32":
    collect_ignore += ["jobs/test_faults.py"]


def pytest_runtest_setup(item):
    if sys.platform == "win32" and item.get_closest_marker("posix"):
        pytest.skip("this needs POSIX")


@pytest.fixture(scope="session")
def outside_data():
    """The files that may not be distributed. By default they are in `shared`, beside the checkout."""
    folder = Path(os.environ.get("SURGECAST_OUTSIDE_DATA") or Path(__file__).resolve().parents[2] / "shared")
    if not (folder / "data").is_dir():
        pytest.skip("this needs outside data: see docs/evidence/outside-data.md")
    return folder.resolve()


@pytest.fixture(scope="session")
def first_release(outside_data, tmp_path_factory):
    """The jobs, models and stores that release 0.1.0 wrote."""
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(outside_data / "releases/0.1.0.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="session")
def client():
    """A real cluster of two cores on loopback, shared because starting one takes seconds."""
    from surgecast.jobs.compute import ClusterOptions, connect

    with connect(ClusterOptions(workers=2)) as connected:
        yield connected


@pytest.fixture(scope="session")
def original_small_texas(client, tmp_path_factory):
    from surgecast.jobs import load_job, run_job

    folder = tmp_path_factory.mktemp("small-texas")
    job = load_job("texas", seeds=100, fit={"effort": "quick"})
    run_job(job, folder / "texas.zarr", regions=["O", "P"], cluster=client)
    return folder


@pytest.fixture
def small_texas(original_small_texas, tmp_path):
    """A folder with its own copy of `texas.zarr`, the store that the manual's examples read."""
    return shutil.copytree(original_small_texas, tmp_path / "small-texas")
