import contextlib
import errno
import itertools
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from real_runs import is_gone, wait_for
from toy_store import layout, run, snapshot, write

from surgecast.storage import BusyError, StoreError, StoreWriter, lease, target, verify

pytestmark = pytest.mark.slow

HOLD = """
import sys, toy_store
with toy_store.StoreWriter(sys.argv[1], toy_store.layout()) as writer:
    toy_store.write(writer.target, next(writer.missing()))
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("undisturbed"))
    return snapshot(folder)


@pytest.fixture
def short_lease(monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.03)
    monkeypatch.setattr(lease, "EXPIRE_SECONDS", 0.3)


def test_a_live_run_excludes_others_and_a_killed_one_does_not(tmp_path, undisturbed, monkeypatch):
    monkeypatch.setattr(lease, "EXPIRE_SECONDS", None)  # On one machine, nothing may wait for it.
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", HOLD, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env) as holder:
        assert holder.stdout.readline()
        with pytest.raises(StoreError, match="another run is writing"):
            run(tmp_path, layout(identity="other"), overwrite=True)
        holder.kill()
        wait_for(lambda: is_gone(holder.pid))  # Dead, but not yet reaped.
        assert len(run(tmp_path)) == 11
    assert snapshot(tmp_path) == undisturbed


def test_of_runs_that_start_together_one_gets_the_store(tmp_path):
    writers = [StoreWriter(tmp_path, layout()) for _ in range(4)]
    start, end = threading.Barrier(4), threading.Barrier(4)

    def contend(writer):
        start.wait()
        try:
            with writer:
                end.wait(60)
                return "held"
        except StoreError as error:
            end.wait(60)
            return str(error)[:11]

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(contend, writers)) == ["another run"] * 3 + ["held"]


def test_a_run_that_is_taken_for_dead_as_it_starts_is_told_that_the_store_is_busy(tmp_path, monkeypatch):
    renew = lease.Lease._renew
    with contextlib.ExitStack() as rival:

        def let_a_rival_in(slow):
            monkeypatch.setattr(lease.Lease, "_renew", renew)
            rival.enter_context(StoreWriter(tmp_path, layout()))
            renew(slow)

        monkeypatch.setattr(lease.Lease, "_renew", let_a_rival_in)
        with pytest.raises(BusyError):
            run(tmp_path)


def test_a_run_on_another_machine_holds_the_store_while_it_renews(tmp_path, short_lease, monkeypatch):
    monkeypatch.setattr(lease, "EXPIRE_SECONDS", 60)
    monkeypatch.setattr(lease, "is_running", lambda _: None)
    with StoreWriter(tmp_path, layout()), pytest.raises(StoreError, match="another run is writing"):
        run(tmp_path)


def test_a_silent_run_is_replaced_and_can_no_longer_write(tmp_path, short_lease, monkeypatch, undisturbed):
    monkeypatch.setattr(lease, "is_running", lambda _: None)
    monkeypatch.setattr(lease.Lease, "_keep_renewing", lambda _: None)
    monkeypatch.setattr(target, "_opened", {})  # A full cache would forget that the stalled run was open.
    with StoreWriter(tmp_path, layout(identity="stalled")) as stalled:
        block = write(stalled.target, next(stalled.missing())).block
        run(tmp_path, overwrite=True)
        with pytest.raises(StoreError, match="no longer holds"):
            write(stalled.target, block)
        with pytest.raises(StoreError):
            stalled.finish({}, {"A": "failed", "B": "failed"})
    assert snapshot(tmp_path) == undisturbed


def test_a_disk_that_fills_at_any_point_is_reported_and_the_rerun_completes(
    tmp_path, monkeypatch, undisturbed
):
    replace = os.replace
    for allowed in itertools.count(0, 5):
        writes = itertools.count()

        def fill_up(source, destination, writes=writes, allowed=allowed):
            if next(writes) >= allowed:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            replace(source, destination)

        store = tmp_path / str(allowed)
        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", fill_up)
            try:
                run(store)
                break
            except StoreError as error:
                sent = pickle.loads(pickle.dumps(error))
        assert (sent.exit_status, str(sent)) == (1, f"cannot write to {store}: No space left on device")
        assert verify(store)
        run(store)
        assert snapshot(store) == undisturbed
    assert allowed > 60


def test_a_write_that_the_system_cuts_short_leaves_no_chunk(tmp_path, undisturbed):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with StoreWriter(tmp_path, layout()) as writer:
        block = next(writer.missing())
        with pytest.raises(StoreError, match="File too large"):
            resource.setrlimit(resource.RLIMIT_FSIZE, (50, limits[1]))
            try:
                write(writer.target, block)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.glob("census/c.*"))
    run(tmp_path)
    assert snapshot(tmp_path) == undisturbed
