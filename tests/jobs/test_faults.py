"""Real jobs through the real command. Whatever befalls one, it ends with the bytes of an undisturbed run."""

# ruff: noqa: F811

import os
import re
import shutil
import signal
from collections import Counter
from pathlib import Path

import fsspec
import pytest
import xarray as xr
from real_runs import (  # noqa: F401
    BLOCKS,
    COMMAND,
    JOB,
    counts,
    differences,
    ended,
    in_process,
    in_subprocess,
    is_gone,
    job,
    started,
    surgecast,
    undisturbed,
    wait_for,
    watcher,
)
from s3_server import SECRET, environment, s3  # noqa: F401
from toy_store import snapshot

from surgecast.storage import open_store

pytestmark = pytest.mark.slow

CHECKPOINTS = 6  # Two regions, each with two searches and a fit.


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def command(job, store):
    return [*COMMAND, "run", job, "--out", store, "--workers", 1, "--no-report"]


def stamps(store):
    """What identifies each census chunk's file, whatever it is renamed to."""
    return {(path.stat().st_ino, path.stat().st_mtime_ns) for path in store.glob("census/c.*")}


@pytest.mark.parametrize(("folder", "nth"), [("checkpoints", 4), ("blocks", 6)], ids=["fit", "projection"])
def test_after_sigkill_the_same_command_does_only_the_rest(command, store, watcher, undisturbed, folder, nth):
    with started(*command, env=watcher.env(f"_surgecast/{folder}/:{nth}")) as client:
        worker = watcher.held(client)
        client.kill()
        wait_for(lambda: is_gone(worker))
    assert len(watcher.written(folder)) == nth - 1
    assert list(store.glob("_surgecast/run-*"))
    assert "unfinished" in in_process("summary", store).err

    assert in_subprocess(*command, env=watcher.env()).status == 0
    assert differences(store, undisturbed) == []
    assert sorted(Counter(watcher.written("blocks")).values()) == [1] * BLOCKS
    assert sorted(Counter(watcher.written("checkpoints")).values()) == [1] * CHECKPOINTS


def test_a_second_run_is_refused_and_a_worker_killed_in_a_block_is_replaced(
    command, job, store, watcher, surgecast, undisturbed
):
    with started(*command, env=watcher.env("/census/c.:3")) as client:
        worker = watcher.held(client)
        second = surgecast("run", job, "--out", store, "--base-seed", 5, "--overwrite")
        assert second.status == 2
        assert "another run is writing" in second.err
        os.kill(worker, signal.SIGKILL)
        first = ended(client)
    assert first.status == 0
    assert "starting another" in first.err
    assert differences(store, undisturbed) == []


@pytest.mark.parametrize(
    "sent",
    [pytest.param(signal.SIGINT, marks=pytest.mark.exhaustive), signal.SIGTERM],
    ids=["ctrl-c", "sigterm"],
)
def test_an_interrupted_run_leaves_no_lock_or_worker(
    command, job, store, watcher, surgecast, undisturbed, sent
):
    # A suite that a shell started in the background would pass on its deafness to Ctrl-C.
    former = signal.signal(signal.SIGINT, signal.default_int_handler)
    with started(*command, env=watcher.env("/census/c.:3")) as client:
        signal.signal(signal.SIGINT, former)
        worker = watcher.held(client)
        client.send_signal(sent)
        outcome = ended(client)
    assert outcome.status == 128 + sent
    assert "Traceback" not in outcome.err
    assert is_gone(worker)
    assert not list(store.glob("_surgecast/run-*"))

    done = stamps(store)
    assert surgecast("run", job, "--out", store).status == 0
    assert len(done) == 2 and done < stamps(store)
    assert differences(store, undisturbed) == []


@pytest.fixture
def disk(tmp_path):
    """A file system of 8 MB. It is mounted in a namespace, so it needs no privilege and cannot be left."""
    (folder := tmp_path / "disk").mkdir()
    if not shutil.which("unshare"):
        pytest.skip("mounting a small file system needs unshare")
    mount = 'mount -t tmpfs -o size=8m disk "$0" && echo mounted && exec sleep 3600'
    with started("unshare", "--user", "--map-root-user", "--mount", "sh", "-c", mount, folder) as holder:
        if not holder.stdout.readline():
            pytest.skip(f"a small file system cannot be mounted here: {holder.stderr.read()}")
        yield Path(f"/proc/{holder.pid}/root{folder}")


def test_a_full_disk_is_reported_and_the_run_resumes_once_there_is_room(
    job, disk, watcher, surgecast, undisturbed
):
    store, filler = disk / "store", disk / "filler"
    command = [*COMMAND, "run", job, "--out", store, "--workers", 1]
    with started(*command, env=watcher.env("/census/c.:3")) as client:
        watcher.held(client)
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(9 << 20))
        watcher.release()
        outcome = ended(client)
    assert outcome.status == 1
    assert outcome.err.endswith(f"cannot write to {store}: No space left on device\n")
    assert "6 of 8 blocks remain" in in_process("verify", store).out

    filler.unlink()
    assert "Fitting" not in surgecast("run", job, "--out", store).err
    assert differences(store, undisturbed) == []


def test_verify_finds_lost_and_truncated_chunks_and_a_rerun_repairs_them(job, store, surgecast, undisturbed):
    shutil.copytree(undisturbed, store)
    assert in_process("verify", store).status == 0
    (store / "census/c.0.1.0.0").unlink()
    os.truncate(store / "deaths/c.1.0.1.0", 40)
    found = in_process("verify", store)
    assert found.status == 1
    assert "census/c.0.1.0.0 is missing (region O, scenario masks, seeds 0-63)" in found.out
    assert "deaths/c.1.0.1.0 is truncated or damaged (region Q, scenario open, seeds 64-127)" in found.out
    assert in_process("summary", store).status == 1

    before = stamps(store)
    assert "Fitting" not in surgecast("run", job, "--out", store).err
    assert len(before & stamps(store)) == BLOCKS - 2
    assert differences(store, undisturbed) == []

    before = stamps(store)
    os.truncate(next(store.glob("fit/estimate/c.*")), 3)
    assert "fit/estimate" in in_process("verify", store).out
    assert surgecast("run", job, "--out", store).status == 0
    assert stamps(store) == before
    assert differences(store, undisturbed) == []


def test_more_seeds_scenarios_and_regions_extend_a_fitted_store(job, store, surgecast, undisturbed):
    job.write_text(JOB.replace("  - name: open\n", ""))
    assert surgecast("run", job, "--out", store, "--regions", "Q", "--seeds", 64).status == 0
    job.write_text(JOB)
    steps = [(["--regions", "Q", "--seeds", 64], 2, []), (["--regions", "Q"], 4, []), ([], BLOCKS, ["2"])]
    for flags, blocks, searches in steps:
        before = stamps(store)
        outcome = surgecast("run", job, "--out", store, *flags)
        assert re.findall(r"Fitting: (\d+) of \1 ", outcome.err) == searches
        assert before < stamps(store) and len(stamps(store)) == blocks
    assert differences(store, undisturbed) == []


def test_an_unfitted_store_is_extended_too(store, tmp_path, surgecast):
    whole = ["run", "texas-what-if", "--regions", "A,O", "--seeds", 40]
    assert surgecast("run", "texas-what-if", "--regions", "O", "--seeds", 24, "--out", store).status == 0
    assert (
        surgecast(*whole, "--out", store).status == surgecast(*whole, "--out", tmp_path / "whole").status == 0
    )
    assert differences(store, tmp_path / "whole") == []


def test_a_reused_fit_gives_the_same_store_without_fitting(job, store, surgecast, undisturbed):
    job.write_text(JOB.replace("\ndays: 14", "\ndays: 5").replace("0.6", "0.9"))
    first = surgecast("run", job, "--out", store, "--reuse-fit", undisturbed)
    job.write_text(JOB)
    second = surgecast("run", job, "--out", store, "--reuse-fit", store, "--overwrite")
    assert (first.status, second.status) == (0, 0)
    assert "Fitting" not in first.err + second.err
    assert differences(store, undisturbed) == []

    refusal = surgecast("run", job, "--out", store, "--reuse-fit", undisturbed, "--as-of", "2021-07-19")
    assert refusal.status == 2
    assert "made with other data" in refusal.err
    assert "no store at" in surgecast("run", job, "--out", store, "--reuse-fit", store / "absent").err
    assert differences(store, undisturbed) == []


@pytest.mark.exhaustive
def test_a_store_outlives_a_mistyped_flag_and_a_kill_and_its_warm_replacement_resumes(
    command, job, store, tmp_path, watcher, surgecast, undisturbed
):
    shutil.copytree(undisturbed, store)
    (job.parent / "counts.csv").write_text(counts("2021-07-21"))
    replace = ["--overwrite", "--warm-start", store]
    tls = ["--tls-ca-file", "absent", "--tls-cert", "absent", "--tls-key", "absent"]
    mistyped = in_process("run", job, "--out", store, *replace, "--scheduler", "tls://127.0.0.1:1", *tls)
    assert "cannot read the TLS file" in mistyped.err
    assert differences(store, undisturbed) == []

    with started(*command, *replace, env=watcher.env("_surgecast/blocks/:6")) as client:
        worker = watcher.held(client)
        client.kill()
        wait_for(lambda: is_gone(worker))
    xr.testing.assert_identical(xr.open_zarr(store), xr.open_zarr(undisturbed))
    assert in_process("verify", store).status == 0

    assert "Fitting" not in surgecast("run", job, "--out", store, *replace).err
    assert surgecast("run", job, "--out", tmp_path / "plain", "--warm-start", undisturbed).status == 0
    assert differences(store, tmp_path / "plain") == []


def test_a_warm_start_in_place_that_stops_in_the_exchange_ends_as_if_undisturbed(
    job, store, tmp_path, surgecast, undisturbed, monkeypatch
):
    def stop(files):
        raise KeyboardInterrupt

    shutil.copytree(undisturbed, store)
    replace = ["run", job, "--out", store, "--overwrite", "--warm-start", store]
    with monkeypatch.context() as patch:
        patch.setattr("surgecast.storage.ownership.remove_data", stop)
        assert surgecast(*replace).status == 130
    assert surgecast("run", job, "--out", tmp_path / "plain", "--warm-start", undisturbed).status == 0
    for _ in range(2):  # The second is as if it had stopped just after the exchange.
        assert "Fitting" not in surgecast(*replace).err
        assert differences(store, tmp_path / "plain") == []


def test_a_warm_start_begins_at_the_stored_estimates(job, store, tmp_path, surgecast, undisturbed):
    (job.parent / "counts.csv").write_text(counts("2021-07-21"))
    job.write_text(JOB.replace("iterations: 2, restarts: 2", "iterations: 0, restarts: 1"))
    warm = ["run", job, "--warm-start", undisturbed]
    assert "such as P, have no stored estimates" in surgecast(*warm, "--regions", "O,P", "--out", store).err
    ours, theirs = (open_store(each, group="fit").estimate.sel(region="O") for each in (store, undisturbed))
    xr.testing.assert_allclose(ours, theirs)

    # A warm fit can itself be reused, and gives the bytes of the run that made it.
    again = surgecast("run", job, "--regions", "O,P", "--reuse-fit", store, "--out", tmp_path / "again")
    assert "Fitting" not in again.err
    assert differences(store, tmp_path / "again") == []


@pytest.mark.exhaustive
def test_a_store_in_s3_has_the_same_bytes_and_no_credential(job, s3, undisturbed):
    run = ["run", job, "--out", "s3://runs/store", "--workers", 1, "--no-report"]
    outcome = in_subprocess(*COMMAND, *run, env=environment(s3))
    assert outcome.status == 0, outcome.err
    assert SECRET not in outcome.out + outcome.err
    fs = fsspec.filesystem("s3", use_listings_cache=False, **s3)
    objects = {path.removeprefix("runs/store/"): data for path, data in fs.cat(fs.find("runs/store")).items()}
    assert objects == {path: data for path, data in snapshot(undisturbed).items() if data is not None}
