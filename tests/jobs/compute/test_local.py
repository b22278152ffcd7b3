import contextlib
import itertools
import logging
import os
import signal
import subprocess
import sys
import urllib.request

import psutil
import pytest
from real_runs import is_gone, started, wait_for
from s3_server import s3  # noqa: F401
from toy_store import layout, run, snapshot, write

from surgecast.jobs.compute import ClusterError, ClusterOptions, check_workers, connect, run_tasks, tasks
from surgecast.jobs.compute.local import share_cores
from surgecast.jobs.compute.progress import progress
from surgecast.storage import StoreError, StoreWriter, verify

pytestmark = pytest.mark.slow

# As users write them: with no `__main__` guard.
SCRIPT = """
import sys, time, toy_store
from surgecast.jobs.compute import ClusterOptions, connect, run_tasks

def task(target, block):
    if block.region == "B":
        time.sleep(600)
    return toy_store.write(target, block)

try:
    with toy_store.StoreWriter(sys.argv[1], toy_store.layout()) as writer:
        with connect(ClusterOptions(workers=1)) as client:
            work = ((writer.target, block) for block in writer.missing())
            for _ in run_tasks(client, task, work, total=12, label="Projecting"):
                print(flush=True)
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.fixture(scope="module")
def client():
    with connect(ClusterOptions(workers=2, dashboard="0")) as client:
        yield client


def results(client, function, arguments):
    return sorted(run_tasks(client, function, arguments, total=len(arguments), label="Testing"))


def test_everything_listens_on_loopback_and_uses_one_thread(client):
    workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
    assert list(client.nthreads().values()) == [1, 1]
    sockets = [c for process in [psutil.Process(), *workers] for c in process.net_connections()]
    assert {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert results(client, os.getenv, [("OPENBLAS_NUM_THREADS",)]) == ["1"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(client.dashboard_link.replace("status", "health")) as page:
        assert page.read() == b"ok"


def test_every_task_runs_once_whatever_the_stated_total(client):
    for count, total in [(0, 0), (3000, 3000), (20, 5), (20, 5000)]:
        squares = run_tasks(client, pow, ((n, 2) for n in range(count)), total=total, label="Squaring")
        assert sorted(squares) == [n * n for n in range(count)]


def test_arguments_are_read_only_as_workers_free_up(client):
    taken = itertools.count()
    endless = run_tasks(client, abs, ((n,) for n in taken), total=10**9, label="Endless")
    with contextlib.closing(endless):
        next(endless)
        assert next(taken) == 2 * tasks.BUNDLES_PER_THREAD
        assert len(list(itertools.islice(endless, 5000))) == 5000
        assert next(taken) <= 5002 + 2 * tasks.BUNDLES_PER_THREAD * (256 + 1)


def test_an_error_in_a_task_is_raised_and_the_others_are_dropped(client):
    # Often enough for the error to arrive while another result is being fetched.
    for _ in range(30):
        with pytest.raises(ZeroDivisionError):
            results(client, divmod, [(1, n) for n in range(100)])
        assert results(client, divmod, [(7, 2)]) == [(3, 1)]
    client.nthreads()  # A round trip through the loop that releases futures.
    assert not client.futures


@pytest.mark.posix
def test_workers_that_cannot_start_are_reported(monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    with pytest.raises(ClusterError, match="fail as they start"), connect(ClusterOptions(workers=1)):
        pass


def test_bundles_suit_the_task_and_the_cluster():
    assert tasks.bundle_size(30.0, threads=2, remaining=1000) == 1
    assert tasks.bundle_size(0.05, threads=2, remaining=1000) == 40
    assert tasks.bundle_size(0.05, threads=2, remaining=10) == 1
    assert tasks.bundle_size(0.05, threads=1000, remaining=10**6) == 200
    assert tasks.bundle_size(0.05, threads=1000, remaining=10**4) == 80


@pytest.mark.parametrize("cores", [1, 2, 8, 9, 31, 128])
def test_all_cores_are_shared_out(cores):
    threads = share_cores(cores)
    assert sum(threads) == cores
    assert 1 <= min(threads) <= max(threads) <= 4


@pytest.mark.posix
def test_a_worker_killed_in_mid_block_changes_nothing(client, tmp_path):
    fuse = tmp_path / "fuse"
    fuse.touch()

    def write_or_die(target, block):
        if block.region == "B" and fuse.exists():
            fuse.unlink(missing_ok=True)
            replace = os.replace
            os.replace = lambda *paths: (replace(*paths), os.kill(os.getpid(), signal.SIGKILL))
        return write(target, block)

    with StoreWriter(tmp_path / "disturbed", layout()) as writer:
        check_workers(client, writer.target)
        assert len(results(client, write_or_die, [(writer.target, b) for b in writer.missing()])) == 12
        writer.finish({}, {})
    run(tmp_path / "plain")
    assert not fuse.exists()
    assert snapshot(tmp_path / "disturbed") == snapshot(tmp_path / "plain")


@pytest.mark.posix
def test_a_task_that_kills_every_worker_is_reported(client, monkeypatch):
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 1)
    with pytest.raises(ClusterError, match="2 workers in turn died on one task"):
        results(client, lambda: os.kill(os.getpid(), signal.SIGKILL), [()])


@pytest.mark.exhaustive
def test_workers_write_to_s3(client, s3):  # noqa: F811
    with StoreWriter("s3://runs/out", layout("A", seeds=4), storage_options=s3) as writer:
        check_workers(client, writer.target)
        results(client, write, [(writer.target, block) for block in writer.missing()])
        writer.finish({}, {})
    assert verify("s3://runs/out", storage_options=s3) == []


def test_a_failed_write_reaches_the_client_with_its_status(client, tmp_path):
    with StoreWriter(tmp_path, layout()) as writer:
        (tmp_path / "_surgecast/blocks").rmdir()
        (tmp_path / "_surgecast/blocks").touch()
        with pytest.raises(StoreError, match="cannot write to") as failure:
            results(client, write, [(writer.target, block) for block in writer.missing()])
    assert failure.value.exit_status == 1


def test_workers_with_another_version_or_store_are_refused(client, tmp_path, monkeypatch):
    with StoreWriter("memory://only-here", layout()) as writer:
        with pytest.raises(ClusterError, match=r"(?s)workers cannot run this job.*shared file system"):
            check_workers(client, writer.target)
        with pytest.raises(StoreError, match="sees other files"):
            results(client, write, [(writer.target, next(writer.missing()))])
    monkeypatch.setattr("surgecast.jobs.compute.checks.installed_version", lambda: "99")
    monkeypatch.setattr(tasks, "installed_version", lambda: "99")
    with StoreWriter(tmp_path, layout()) as writer, pytest.raises(ClusterError, match="and this is 99"):
        check_workers(client, writer.target)
    with pytest.raises(ClusterError, match="and this is 99"):
        results(client, abs, [(1,)])


@pytest.mark.parametrize(("kill", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
@pytest.mark.posix
def test_a_stopped_script_takes_its_workers_along_and_is_resumed(tmp_path, kill, status):
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py", tmp_path / "disturbed"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        try:
            assert all(script.stdout.readline() for _ in range(3))
            assert len(psutil.Process(script.pid).children()) == 1
        finally:
            os.killpg(script.pid, signal.Signals[kill])  # As a terminal sends Ctrl-C.
        # The workers share this pipe, so it closes only when they too have ended.
        assert script.communicate(timeout=60)[1] == b""
    assert script.returncode == status
    assert len(run(tmp_path / "disturbed")) <= 9
    run(tmp_path / "plain")
    assert snapshot(tmp_path / "disturbed") == snapshot(tmp_path / "plain")


def test_a_worker_loads_scipy_and_ends_when_its_client_alone_is_killed():
    script = """
import os, time
from surgecast.jobs.compute import ClusterOptions, connect

with connect(ClusterOptions(workers=1)) as client:
    client.submit(lambda: __import__("scipy.stats").__name__).result()
    print(client.submit(os.getpid).result(), flush=True)
    time.sleep(600)
"""
    with started(sys.executable, "-c", script) as client:
        worker = int(client.stdout.readline())
        client.kill()
        assert wait_for(lambda: is_gone(worker))


def test_progress_is_occasional_lines_off_a_terminal(caplog, monkeypatch):
    caplog.set_level(logging.INFO, "surgecast")
    with monkeypatch.context() as patch:
        patch.setattr("surgecast.jobs.compute.progress.monotonic", itertools.count().__next__)
        with progress(1000, "Projecting") as advance:
            for _ in range(1000):
                advance()
    assert caplog.messages[0] == "Projecting: 5 of 1000 tasks done, about 16:35 left"
    assert caplog.messages[-1] == "Projecting: 1000 of 1000 tasks done in 16:40"
    assert len(caplog.messages) < 25


@pytest.mark.posix
def test_progress_is_a_bar_on_a_terminal(caplog, monkeypatch):
    caplog.set_level(logging.INFO, "surgecast")
    screen, device = os.openpty()
    pytest.importorskip("termios").tcsetwinsize(device, (24, 80))
    with open(screen, "rb", 0) as shown, open(device, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        with progress(1, "Projecting") as advance:
            advance()
        text = b""
        while b"\n" not in text:
            text += shown.read(4096)
    assert b"Projecting: 100%" in text
