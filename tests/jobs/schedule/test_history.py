import errno
import itertools
import json
import os
import shutil

import pytest
from toy_store import layout, snapshot
from toy_store import run as write_store

from surgecast.jobs.schedule.history import RunHistory
from surgecast.jobs.schedule.risks import Risk, crossings
from surgecast.storage import BusyError, StoreError, StoreWriter, verify
from surgecast.storage.files import LocalFiles

pytestmark = pytest.mark.slow

TINY = layout("A", ["open"], seeds=1)


def add(history, day, inputs=None, risks=(), keep=None):
    history.point()
    if not (history.latest and history.latest.inputs == (inputs or day)):
        run = history.start(day, inputs or day, "model")
        write_store(history.store(run), TINY)
        contents = dict.fromkeys(["report.html", "summary.csv", "summary.txt"], b"text")
        history.complete(run, contents, {"run": run.name}, list(risks))
    removed = history.prune(keep) if keep else []
    history.mark_reported()
    return removed


def runs(folder):
    return sorted(path.name for path in folder.glob("20*"))


@pytest.mark.posix
def test_revisions_are_numbered_and_no_name_is_used_twice_or_taken_from_a_user(tmp_path):
    (tmp_path / "2021-07-02").mkdir()
    with RunHistory(tmp_path) as history:
        for inputs in "abc":
            add(history, "2021-07-01", inputs, keep=1)
        assert runs(tmp_path) == ["2021-07-01.3", "2021-07-02"]
        assert add(history, "2021-07-02", keep=1) == ["2021-07-01.3"]
    assert runs(tmp_path) == ["2021-07-02", "2021-07-02.2"]
    assert os.readlink(tmp_path / "latest") == "2021-07-02.2"


@pytest.mark.posix
def test_retention_deletes_only_what_the_sweep_made(tmp_path):
    out, archive = tmp_path / "out", tmp_path / "archive"
    with RunHistory(out) as history:
        for day in range(1, 5):
            add(history, f"2021-07-0{day}")
        shutil.copytree(out / "2021-07-01", out / "2021-06-30")
        for folder in ("", "store.zarr", "store.zarr/census"):
            (out / "2021-07-01" / folder / "notes.txt").write_text("mine")
        write_store(out / "2021-07-01/store.zarr/backup.zarr")
        mine = {k: v for k, v in snapshot(out / "2021-07-01").items() if "notes" in k or "backup" in k}
        (out / "2021-07-02").rename(archive)
        (out / "2021-07-02").symlink_to(archive)
        kept = snapshot(archive), snapshot(out / "2021-06-30")
        assert history.prune(1) == ["2021-07-01", "2021-07-02", "2021-07-03"]
    assert (snapshot(archive), snapshot(out / "2021-06-30")) == kept
    assert snapshot(out / "2021-07-01") == mine | {"store.zarr": None, "store.zarr/census": None}
    assert runs(out) == ["2021-06-30", "2021-07-01", "2021-07-02", "2021-07-04"]


def test_an_unfinished_run_is_resumed_or_replaced_and_never_counts_as_kept(tmp_path):
    with RunHistory(tmp_path) as history:
        add(history, "2021-07-01")
        with StoreWriter(history.store(history.start("2021-07-02", "a", "model")), TINY) as writer:
            writer.target.put_checkpoint("aa", b"half")
        assert history.prune(1) == []
    with RunHistory(tmp_path) as history:
        assert history.start("2021-07-02", "a", "model").name == "2021-07-02"
        assert (tmp_path / "2021-07-02/store.zarr/_surgecast/checkpoints/aa").exists()
        add(history, "2021-07-03")
    assert runs(tmp_path) == ["2021-07-01", "2021-07-03"]


@pytest.mark.posix
def test_after_a_crash_at_any_step_latest_is_whole_and_the_next_sweep_finishes(tmp_path, monkeypatch):
    class Crash(BaseException):
        pass

    def sweep(folder, day):
        with RunHistory(folder) as history:
            add(history, day, keep=1)

    sweep(tmp_path / "plain", "2021-07-01")
    shutil.copytree(tmp_path / "plain", tmp_path / "start", symlinks=True)
    sweep(tmp_path / "plain", "2021-07-02")
    for step in itertools.count():
        folder, steps = (
            shutil.copytree(tmp_path / "start", tmp_path / str(step), symlinks=True),
            iter(range(step)),
        )

        def failing(method, steps=steps):
            def call(self, key, *arguments, **options):
                if "/run-" not in str(key) and next(steps, None) is None:
                    raise Crash
                return method(self, key, *arguments, **options)

            return call

        with monkeypatch.context() as patch:
            for name in ("put", "link", "remove", "remove_folder"):
                patch.setattr(LocalFiles, name, failing(getattr(LocalFiles, name)))
            try:
                sweep(folder, "2021-07-02")
                break
            except Crash:
                pass
        for latest in ("latest", json.loads((folder / "latest.json").read_text())["run"]):
            assert len(os.listdir(folder / latest)) == 5
            assert verify(folder / latest / "store.zarr") == []
        sweep(folder, "2021-07-02")
        assert snapshot(folder) == snapshot(tmp_path / "plain")
    assert step > 45


def test_a_folder_that_is_busy_or_has_others_files_of_our_names_is_refused(tmp_path):
    with RunHistory(tmp_path / "busy"), pytest.raises(BusyError), RunHistory(tmp_path / "busy"):
        pass
    write_store(tmp_path / "store")
    (tmp_path / "status.json").write_text("mine")
    (tmp_path / "busy/_sweep/ledger.json").write_text(
        '{"runs": [{"name": "..", "inputs": "", "estimator": ""}]}'
    )
    before = snapshot(tmp_path)
    for name, message in [
        ("store", "already has zarr.json"),
        ("", "already has status.json"),
        ("busy", "damaged"),
    ]:
        with pytest.raises(StoreError, match=message), RunHistory(tmp_path / name):
            pass
    assert snapshot(tmp_path) == before


def test_a_file_system_without_links_has_the_json_pointer_alone(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EOPNOTSUPP, "Operation not supported")

    monkeypatch.setattr(os, "symlink", refuse)
    with RunHistory(tmp_path) as history:
        add(history, "2021-07-01")
    assert sorted(os.listdir(tmp_path)) == ["2021-07-01", "_sweep", "latest.json"]


def test_crossings_are_against_the_last_reported_risk_of_each_region(tmp_path):
    def risks(**chances):
        return [Risk(region, region, "open", "icu-capacity", chance) for region, chance in chances.items()]

    with RunHistory(tmp_path) as history:
        add(history, "2021-07-01", risks=risks(A=0.1, B=0.5, C=0.5, D=0.1))
        add(history, "2021-07-02", risks=risks(A=0.19, B=0.2, D=0.0))
    with RunHistory(tmp_path) as history:
        found = crossings(history.reported_risks, risks(A=0.2, B=0.1, C=0.9, D=0.19, E=0.3, F=0), 0.2)
    assert [(each["region"], each["before"], each["direction"]) for each in found] == [
        ("E", None, "up"),
        ("A", 0.19, "up"),
        ("B", 0.2, "down"),
    ]
