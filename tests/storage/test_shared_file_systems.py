"""NFS's memory of names that it did not find, Lustre's lock on renames, and the ways of Windows and macOS."""

import os
import shutil
import subprocess
import threading

import pytest
from toy_store import layout, run, snapshot, write

from surgecast.storage import BusyError, StoreError, StoreWriter, Target, lease, open_store, verify
from surgecast.storage.files import LocalFiles, retries

pytestmark = pytest.mark.slow


@pytest.fixture
def mounts(tmp_path):
    """Makes views of one folder, each of which remembers "not found" as an NFS client does."""
    (server := tmp_path / "server").mkdir()
    mounted = []

    def mount(seconds):
        (view := tmp_path / f"client-{len(mounted)}").mkdir()
        command = ["bindfs", "--no-allow-other", "-o", f"negative_timeout={seconds}", server, view]
        if not shutil.which("bindfs") or subprocess.run(command, capture_output=True).returncode:
            pytest.skip("this needs bindfs and the right to mount with FUSE")
        mounted.append(view)
        return view / "store"

    yield mount
    for view in mounted:
        subprocess.run(["fusermount", "-uz", view], check=True)


def run_across(client, node, job, **options):
    """A run whose worker is on another machine."""
    with StoreWriter(client, job, **options) as writer:
        target = Target(str(node), writer.target.guard, {})
        target.probe()
        assert target.get_checkpoint("aa") is None
        target.put_checkpoint("aa", b"state")
        assert writer.target.get_checkpoint("aa") == b"state"
        for block in writer.missing():
            write(target, block)
        writer.finish()
    assert verify(client) == []
    assert open_store(client).census.min() >= 0


def test_making_repairing_extending_and_replacing_never_wait_for_nfs(mounts, tmp_path, monkeypatch):
    monkeypatch.setattr(retries, "_NOT_FOUND_SECONDS", 0)
    client, node = mounts(600), mounts(600)
    run_across(client, node, layout())
    (tmp_path / "server/store/census/c.1.0.1.0").unlink()
    run_across(mounts(600), node, layout())
    run_across(client, node, layout("CAB"))
    run_across(client, node, layout(identity="other"), overwrite=True)
    run(tmp_path / "plain", layout(identity="other"))
    assert snapshot(tmp_path / "server/store") == snapshot(tmp_path / "plain")


def test_a_checkpoint_that_was_asked_for_too_early_is_found(mounts):
    with StoreWriter(mounts(2), layout()) as writer:
        assert writer.target.get_checkpoint("aa") is None
        Target(str(mounts(2)), writer.target.guard, {}).put_checkpoint("aa", b"state")
        assert writer.target.get_checkpoint("aa") == b"state"


def test_a_run_whose_lease_was_asked_for_too_early_is_not_taken_for_dead(mounts):
    first, second = (lease.Lease(LocalFiles(str(mounts(3)))) for _ in range(2))
    first._files.make_guard(first.guard)
    assert second._files.get(f"{first.guard}/lease") is None
    first._renew()
    with pytest.raises(BusyError):
        second.acquire()


@pytest.mark.posix
def test_a_link_to_nothing_is_not_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(retries.time, "sleep", lambda _: pytest.fail("waited"))
    (tmp_path / "link").symlink_to("nothing")
    assert [LocalFiles(str(tmp_path)).get(key) for key in ("link", "link/below", "absent/below")] == [
        None
    ] * 3


def test_workers_rename_within_one_folder(tmp_path, monkeypatch):
    renames, replace = [], os.replace

    def note(source, destination):
        if threading.current_thread() is threading.main_thread():
            renames.append({os.path.dirname(source), os.path.dirname(destination)})
        replace(source, destination)

    with StoreWriter(tmp_path, layout()) as writer:
        monkeypatch.setattr(os, "replace", note)
        write(writer.target, next(writer.missing()))
        writer.target.put_checkpoint("aa", b"state")
    assert [len(folders) for folders in renames] == [1] * 5


def test_a_worker_that_is_evicted_after_its_check_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "is_running", lambda _: False)
    monkeypatch.setattr(lease.Lease, "_keep_renewing", lambda _: None)
    replace = os.replace

    def stall(source, destination):
        monkeypatch.setattr(os, "replace", replace)
        run(tmp_path / "store", layout("BA", identity="other"), overwrite=True)
        replace(source, destination)

    with StoreWriter(tmp_path / "store", layout()) as stalled:
        monkeypatch.setattr(os, "replace", stall)
        with pytest.raises(StoreError, match="no longer holds"):
            write(stalled.target, next(stalled.missing()))
    run(tmp_path / "plain", layout("BA", identity="other"))
    assert snapshot(tmp_path / "store") == snapshot(tmp_path / "plain")


def test_a_file_that_is_briefly_in_use_is_replaced_once_it_is_free(tmp_path, monkeypatch):
    monkeypatch.setattr(retries, "IN_USE_SECONDS", 60)
    refusals, replace = [PermissionError(13, "Access is denied")] * 3, os.replace

    def as_on_windows(source, destination):
        if refusals:
            raise refusals.pop()
        replace(source, destination)

    monkeypatch.setattr(os, "replace", as_on_windows)
    run(tmp_path)
    assert verify(tmp_path) == []


def test_names_that_differ_in_case_alone_are_refused_where_case_is_ignored(tmp_path, monkeypatch):
    job = layout()
    job.static["Census"] = "region", [1, 2]
    monkeypatch.setattr(lease.Lease, "ignores_case", lambda _: True)
    with pytest.raises(StoreError, match="cannot hold both 'Census' and 'census'"):
        run(tmp_path, job)
