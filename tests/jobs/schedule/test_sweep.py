# ruff: noqa: F811

import datetime as dt
import io
import json
import os
import shutil
import sys

import fsspec
import pandas as pd
import pytest
from real_runs import (  # noqa: F401
    JOB,
    counts,
    differences,
    in_process,
    job,
    no_charts,
    started,
    surgecast,
    undisturbed,
    watcher,
)
from s3_server import SECRET, s3  # noqa: F401
from toy_store import snapshot

from surgecast.jobs.schedule import arrival, run_sweep, runs
from surgecast.storage import open_store

pytestmark = pytest.mark.slow

REPLAYED = """\
extends: texas
regions: [O, P]
fit:
  days: 28
  effort: {particles: 128, iterations: 4, restarts: 1, filters: 2, filter_particles: 256, paths: 8}
days: 14
seeds: 64
scenarios: [{name: status-quo}]
thresholds:
  census-400: {output: census, level: 400}
  stage-4: null
  icu-capacity: null
  hospital-capacity: null
"""
UNFITTED = "{extends: texas-what-if, regions: [O, Q], seeds: 8, days: 7, scenarios: [{name: open}]}"
WITHOUT_CHARTS = """
from surgecast.jobs import cli
from surgecast.jobs.schedule import runs
runs.write_page = lambda results, out, changes: out.write_text("report")
cli.main()
"""


class Agency:
    """Receives data files and sweeps them."""

    def __init__(self, job, surgecast):
        self.job, self.inbox, self.out = job, job.parent / "incoming", job.parent / "sweep"
        self.words = ["sweep", job, "--data", self.inbox, "--out", self.out]
        self._surgecast = surgecast
        self.inbox.mkdir()

    def receive(self, day, text=None):
        (self.inbox / f"dshs_{day}.csv").write_text(counts(day) if text is None else text)

    def sweep(self, *flags):
        outcome = self._surgecast(*self.words, *flags)
        assert outcome.status == self.status["exit_status"], outcome.err
        return outcome

    @property
    def status(self):
        return json.loads((self.out / "status.json").read_text())

    @property
    def latest(self):
        assert (self.out / "latest.json").read_bytes() == (self.out / "latest/run.json").read_bytes()
        return os.readlink(self.out / "latest")


@pytest.fixture
def agency(job, surgecast):
    return Agency(job, surgecast)


@pytest.mark.posix
@pytest.mark.exhaustive
def test_two_weeks_of_dshs_data_with_one_bad_file(agency, no_charts, monkeypatch):
    agency.job.write_text(REPLAYED)
    previous, above, alerts = None, set(), []
    for day in (str(dt.date(2021, 7, 7) + dt.timedelta(n)) for n in range(14)):
        bad = day == "2021-07-12"
        if day == "2021-07-20":
            monkeypatch.undo()  # The last report is the real one.
        agency.receive(
            day, "<!DOCTYPE html><html><body>503 Service Unavailable</body></html>" if bad else None
        )
        outcome = agency.sweep("--keep", 3, "--alert-level", "50%")
        status = agency.status
        if bad:
            assert (outcome.status, status["outcome"], status["crossings"]) == (2, "bad-input", [])
            assert "dshs_2021-07-12.csv: this is a web page" in status["message"]
            assert agency.latest == status["latest"]["run"] == previous
            continue
        assert (outcome.status, status["outcome"], agency.latest) == (0, "updated", day)
        assert status["latest"]["warm_start"] == previous
        assert open_store(agency.out / "latest/store.zarr").attrs["as_of"] == day

        table = pd.read_csv(agency.out / "latest/summary.csv")
        now = set(table.query("quantity == 'census-400' and probability >= 0.5").region)
        listed = {each["region"]: each["direction"] for each in status["crossings"]}
        assert listed == dict.fromkeys(now - above, "up") | dict.fromkeys(above - now, "down")
        assert all(f"({region}), census-400" in outcome.out for region in listed)
        previous, above, alerts = day, now, [*alerts, *listed]
    assert "P" in alerts
    assert sorted(path.name for path in agency.out.glob("20*")) == ["2021-07-18", "2021-07-19", "2021-07-20"]
    assert "San Antonio" in (agency.out / "latest/report.html").read_text()
    assert in_process("verify", agency.out / "latest/store.zarr").status == 0


@pytest.mark.posix
def test_only_a_change_of_data_or_job_makes_a_run(agency, no_charts):
    agency.job.write_text(UNFITTED)
    agency.receive("2021-07-10")
    assert agency.sweep().out.startswith("Run 2021-07-10 is the latest, from dshs_2021-07-10.csv")
    before = snapshot(agency.out) | {"status.json": None}
    agency.receive("2021-07-11", counts("2021-07-10"))
    agency.job.write_text(f"# A comment\n{UNFITTED}")
    assert agency.sweep()[:2] == (0, "")
    assert agency.status["outcome"] == "unchanged"
    assert snapshot(agency.out) | {"status.json": None} == before
    assert agency.sweep("--stale-after", 3).status == 4

    agency.sweep("--seeds", 9)
    assert agency.latest == "2021-07-10.2"
    assert agency.status["latest"]["reasons"] == ["the job or its regions changed"]
    shutil.rmtree(agency.out / "2021-07-10.2")
    assert agency.sweep("--seeds", 9, "--keep", 1).status == 0
    assert (agency.latest, agency.status["removed"]) == ("2021-07-10.3", ["2021-07-10", "2021-07-10.2"])
    assert agency.status["message"].endswith("; files of run 2021-07-10.2 are missing")


@pytest.mark.posix
def test_a_download_that_was_cut_short_never_replaces_the_good_run(agency, no_charts):
    agency.job.write_text(UNFITTED.replace("[O, Q]", "null"))
    agency.receive("2021-07-10")
    assert agency.sweep().status == 0
    heading, *rows = counts("2021-07-11").splitlines(keepends=True)
    by_region = sorted(rows)
    newest_first = sorted(rows, key=lambda row: row.split(",")[1], reverse=True)
    without_icu = pd.read_csv(io.StringIO(counts("2021-07-11"))).assign(icu_census=None).to_csv(index=False)
    for text, message in [
        (
            heading + "".join(by_region[:-3]),
            "Q ends on 2021-07-08, and in the latest run ended on 2021-07-10",
        ),
        (counts("2021-07-11", regions="OP"), "1 of the latest run's regions, such as Q, are no longer"),
        (heading + "".join(newest_first[:45]), "recent reports, and in the latest run had"),
        (heading + "".join(rows)[:-20], "the last row breaks off"),
        (without_icu, "icu_census has no reports"),
    ]:
        agency.receive("2021-07-11", text)
        assert agency.sweep("--keep", 1).status == 2
        assert message in agency.status["message"]
        assert (agency.latest, agency.status["removed"]) == ("2021-07-10", [])

    # A region that is merely late is no loss, and a closing remark is no broken row.
    agency.receive("2021-07-11", heading + "".join(by_region[:-1]) + "Source: DSHS, 2021-07-11")
    assert agency.sweep("--keep", 1).status == 0
    assert (agency.latest, agency.status["latest"]["reasons"]) == ("2021-07-11", ["the data changed"])


def test_a_series_that_was_discontinued_long_ago_is_no_loss(agency, no_charts):
    agency.job.write_text(UNFITTED.replace("[O, Q]", "[O]"))
    dates = pd.date_range("2021-01-01", periods=125)
    rows = pd.DataFrame({"region": "O", "date": dates, "census": 100 + dates.day, "admissions": None})
    rows.loc[:2, "admissions"] = 15
    for days in (122, 125):
        agency.receive(dates[days - 1].date(), rows[:days].to_csv(index=False))
        assert agency.sweep().status == 0, agency.status["message"]
        stored = open_store(agency.out / agency.status["latest"]["run"] / "store.zarr")
        assert ("observed_admissions" in stored) == (days == 122)


@pytest.mark.parametrize("own_file", [False, True])
def test_a_file_that_is_being_written_is_left_for_later(agency, monkeypatch, own_file):
    monkeypatch.setattr(arrival, "_is_open_for_writing", lambda _: True)
    monkeypatch.setattr(arrival, "GIVE_UP_SECONDS", 0)
    agency.receive("2021-07-10")
    if own_file:
        del agency.words[2:4]
    assert (agency.sweep().status, agency.status["outcome"]) == (75, "waiting")
    assert not list(agency.out.glob("20*"))


@pytest.mark.posix
def test_suspect_files_and_failures_leave_latest_where_it_was(agency, no_charts, monkeypatch):
    agency.receive("2021-07-10")
    agency.sweep()
    whole = counts("2021-07-11")
    for text, message in [
        ("", "empty"),
        (counts("2021-07-09"), "end on 2021-07-09, before the latest run's 2021-07-10"),
        (whole.replace("2021-", f"{dt.date.today().year + 1}-"), "which is in the future"),
        (counts("2021-07-11", regions="OP"), "1 of 2 regions cannot be run"),
    ]:
        agency.receive("2021-07-11", text)
        assert agency.sweep().status == 2
        assert message in agency.status["message"]
        assert agency.latest == "2021-07-10"

    with monkeypatch.context() as patch:
        patch.setattr(runs, "write_page", lambda results, out, changes: (out / "absent").read_text())
        assert agency.sweep("--allow-failed", 1).status == 1
    assert (agency.status["outcome"], agency.latest) == ("failed", "2021-07-10")
    outcome = agency.sweep("--allow-failed", 1)
    assert "Fitting" not in outcome.err
    assert "Left out Q" in outcome.out

    os.truncate(next(agency.out.glob("latest/store.zarr/fit/estimate/c.*")), 3)
    agency.receive("2021-07-11", counts("2021-07-09"))
    assert "starts afresh" in agency.sweep("--force").err
    assert (agency.latest, agency.status["latest"]["warm_start"]) == ("2021-07-09", None)


@pytest.mark.posix
def test_an_overlapping_sweep_steps_aside_and_a_killed_one_loses_no_alert(
    agency, watcher, undisturbed, client
):
    shutil.copy(agency.job.with_name("counts.csv"), agency.inbox)
    command = [sys.executable, "-c", WITHOUT_CHARTS, *agency.words, "--scheduler", client.scheduler.address]
    with started(*command, env=watcher.env("/latest.json:1")) as first:
        watcher.held(first)
        assert in_process(*agency.words).status == 75
    assert agency.status["outcome"] == "running"
    assert not (agency.out / "latest").exists()

    outcome = agency.sweep("--fail-on-alert")
    assert (outcome.status, agency.latest) == (3, "2021-07-20")
    assert "Houston (Q), stage-4, open" in outcome.out
    assert "Fitting" not in outcome.err
    assert differences(agency.out / "latest/store.zarr", undisturbed) == []
    assert agency.sweep("--fail-on-alert")[:2] == (0, "")


@pytest.mark.exhaustive
def test_data_and_runs_may_both_be_in_s3(job, s3, client, no_charts):
    def configure(options):
        import fsspec.config

        fsspec.config.conf["s3"] = options

    job.write_text(JOB.replace("[O, Q]", "[O]").replace("seeds: 128", "seeds: 8"))
    fs = fsspec.filesystem("s3", use_listings_cache=False, **s3)
    try:
        configure(s3), client.run(configure, s3)
        for day, outcome in [("19", "updated"), ("19", "unchanged"), ("20", "updated")]:
            fs.pipe_file(f"runs/incoming/2021-07-{day}.csv", counts(f"2021-07-{day}").encode())
            status = run_sweep(
                job, "s3://runs/sweep", data="s3://runs/incoming/*.csv", keep=1, cluster=client
            )
            assert status.outcome == outcome
    finally:
        configure({}), client.run(configure, {})
    assert [path.rpartition("/")[2] for path in sorted(fs.ls("runs/sweep"))] == [
        "2021-07-20",
        "_sweep",
        "latest.json",
        "status.json",
    ]
    assert json.loads(fs.cat_file("runs/sweep/latest.json"))["warm_start"] == "2021-07-19"
    assert SECRET.encode() not in fs.cat_file("runs/sweep/status.json")


@pytest.mark.parametrize(
    ("flags", "message"), [("--keep 0", "at least 1 run"), ("--alert-level 20", "at most 1, such as 0.2")]
)
def test_bad_flags_are_refused_before_anything_is_written(agency, flags, message):
    outcome = in_process(*agency.words, *flags.split())
    assert (outcome.status, agency.out.exists()) == (2, False)
    assert message in outcome.err
