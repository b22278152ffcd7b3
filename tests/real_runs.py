"""A tiny fitted job on DSHS's counts, and ways to put it through the real command."""

import contextlib
import functools
import io
import logging
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest
from toy_store import snapshot

from surgecast.jobs import cli
from surgecast.regions.series import bundled_series

COMMAND = [sys.executable, "-c", "import sys; from surgecast.jobs.cli import main; sys.exit(main())"]
QUICK = ("--effort", "quick", "--seeds", 8)
LAST_DAY = "2021-07-20"
JOB = """\
extends: texas
regions: [O, Q]
data: counts.csv
as_of: null
fit:
  days: 21
  effort: {particles: 64, iterations: 2, restarts: 2, filters: 2, filter_particles: 64, paths: 4}
days: 14
seeds: 128
block_seeds: 64
scenarios:
  - name: open
  - {name: masks, changes: [{multiply: {beta: 0.6}}]}
"""
BLOCKS = 8

# Every process of a watched command loads this. It notes each file that is put in place. The first process
# to reach the nth file of the held folder stops just before it, for as long as the file `held` exists.
_WATCHER = """\
import os, sys, time

HERE = os.path.dirname(__file__)
FOLDER, _, NTH = os.environ["HOLD"].partition(":")
seen = 0

def watch(event, arguments):
    global seen
    if event != "os.rename" or not str(arguments[0]).endswith(".draft"):
        return
    if not os.path.isdir(os.path.dirname(arguments[1])):  # It will make the folder and try again.
        return
    if FOLDER and FOLDER in arguments[1] and (seen := seen + 1) == int(NTH):
        if not os.path.exists(f"{HERE}/was-held"):
            os.mkdir(f"{HERE}/was-held")
            os.symlink(str(os.getpid()), f"{HERE}/held")
            while os.path.lexists(f"{HERE}/held"):
                time.sleep(0.02)
    with open(f"{HERE}/journal", "a") as journal:
        print(arguments[1], file=journal)

sys.addaudithook(watch)
"""


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def wait_for(condition, process=None):
    """Wait for a condition, with a limit that only a hang reaches."""
    deadline = time.monotonic() + 600
    while not (met := condition()):
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None or condition(), process.communicate()
        time.sleep(0.02)
    return met


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def counts(last_day=LAST_DAY, regions="OPQ"):
    """The text of the file that an agency would have had on a day."""
    frame = bundled_series("texas-2021").frame
    rows = frame[frame.region.isin(list(regions)) & frame.date.between("2021-05-15", str(last_day))]
    return rows.to_csv(index=False, float_format="%g", lineterminator="\n")


def write_job(folder):
    folder.mkdir(exist_ok=True)
    (folder / "counts.csv").write_text(counts())
    (folder / "job.yaml").write_text(JOB)
    return folder / "job.yaml"


def in_process(*words):
    """Run a command here, which saves the seconds that a new process spends on imports."""
    log = logging.getLogger("surgecast")
    handlers, level = log.handlers[:], log.level
    try:
        with (
            contextlib.redirect_stdout(io.StringIO()) as out,
            contextlib.redirect_stderr(io.StringIO()) as err,
        ):
            status = cli.main([str(word) for word in words])
    finally:
        log.handlers[:] = handlers
        log.setLevel(level)
    return Outcome(status, out.getvalue(), err.getvalue())


@contextlib.contextmanager
def started(*words, env=None, cwd=None):
    """A process that is killed on the way out, if it is still running."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(list(map(str, words)), env=os.environ | (env or {}), cwd=cwd, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def ended(process):
    out, err = process.communicate(timeout=600)
    return Outcome(process.returncode, out, err)


def in_subprocess(*words, **options):
    with started(*words, **options) as process:
        return ended(process)


class Watcher:
    """Starts commands whose writes are noted, and can be held at a chosen file."""

    def __init__(self, folder):
        self._folder = folder
        folder.mkdir()
        (folder / "sitecustomize.py").write_text(_WATCHER)

    def env(self, hold=""):
        path = os.pathsep.join(filter(None, [str(self._folder), os.environ.get("PYTHONPATH")]))
        return {"PYTHONPATH": path, "HOLD": hold}

    def is_holding(self):
        return (self._folder / "held").is_symlink()

    def held(self, process=None):
        """The id of the process that is held, once there is one."""
        wait_for(self.is_holding, process)
        return int(os.readlink(self._folder / "held"))

    def release(self):
        (self._folder / "held").unlink()

    def written(self, folder):
        """The names of the files put in a folder so far, once for each time."""
        paths = map(Path, (self._folder / "journal").read_text().splitlines())
        return [path.name for path in paths if path.parent.name == folder]


@pytest.fixture
def watcher(tmp_path):
    return Watcher(tmp_path / "watcher")


@pytest.fixture
def job(tmp_path):
    return write_job(tmp_path / "inputs")


@pytest.fixture
def no_charts(monkeypatch):
    """A sweep's report becomes one word, since drawing takes longer than all the rest of a tiny run."""
    monkeypatch.setattr(
        "surgecast.jobs.schedule.runs.write_page", lambda results, out, changes: out.write_text("report")
    )


def _on_cluster(address, *words):
    return in_process(*words, "--scheduler", address, *["--no-report"] * (words[0] == "run"))


@pytest.fixture
def surgecast(client):
    """Runs a command that computes, on the shared cluster."""
    return functools.partial(_on_cluster, client.scheduler.address)


@functools.cache
def _undisturbed(address, folder):
    outcome = _on_cluster(address, "run", write_job(folder), "--out", folder / "store")
    assert outcome.status == 0, outcome.err
    return folder / "store"


@pytest.fixture
def undisturbed(client, tmp_path_factory):
    """The job's store from a run that nothing troubled. It is shared, and must not be changed."""
    return _undisturbed(client.scheduler.address, tmp_path_factory.getbasetemp() / "undisturbed")


def differences(store, other):
    """The paths at which two stores differ."""
    ours, theirs = snapshot(store), snapshot(other)
    return sorted(path for path in ours | theirs if ours.get(path, 0) != theirs.get(path, 0))
