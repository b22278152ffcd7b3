# ruff: noqa: F811

import asyncio
import email.utils
import gzip
import itertools
import json
import time
import types

import pandas as pd
import pytest
from file_servers import Answer, scripted, server, web  # noqa: F401
from real_runs import in_process
from units import before_runs
from winter_runs import export

from surgecast.jobs import JobError, forecast, load_job
from surgecast.storage import StoreError

COUNTS = b"date,admissions\n2025-01-04,1200\n2025-01-11,1300\n"
OLD, NEW = "/api/views/ua7e-t2fy/rows.csv", "/api/v3/views/ua7e-t2fy/export.csv"


def read(url):
    return in_process("data", url, "--format", "csv")


def is_read(outcome):
    return outcome.status == 0 and outcome.out.endswith("2025-01-11,1300\n")


@pytest.fixture
def waits(monkeypatch):
    """The seconds that a download would have waited between tries."""
    asked = []

    async def sleep(seconds):
        asked.append(seconds)

    monkeypatch.setattr("surgecast.jobs.files.web.asyncio", types.SimpleNamespace(sleep=sleep))
    return asked


@pytest.fixture
def cdc(server, monkeypatch):
    """A local server in the place of CDC's."""
    monkeypatch.setattr("surgecast.jobs.files.addresses.CDC", server.url)
    return server


def test_a_file_at_a_url_is_fetched_when_it_is_read_and_once_for_all_diseases(web, tmp_path, caplog):
    job = load_job("winter", data=f"{web}/rows.csv?key=secret")
    export(states=["TX"]).to_csv(tmp_path / "rows.csv", index=False)
    with caplog.at_level("INFO", "surgecast.data"):
        planned = before_runs(job, "TX")
    assert caplog.text.count("Downloading") == 1 and "rows.csv" in planned.inputs
    assert "secret" not in f"{planned.attrs} {job!r}"


def test_a_missing_file_is_bad_input_and_a_broken_download_is_not(web, tmp_path):
    (tmp_path / "cut.csv").write_text("figures")
    with pytest.raises(JobError, match=r"absent\.csv: the server answers 404") as missing:
        forecast(None, "flu", data=f"{web}/absent.csv?key=secret")
    with pytest.raises(StoreError, match=r"cannot download \S*cut\.csv") as broken:
        forecast(None, "flu", data=f"{web}/cut.csv?key=secret")
    assert broken.value.exit_status == 1 and "secret" not in f"{missing.value} {broken.value}"


@pytest.mark.parametrize(("name", "dataset"), [("weekly", "ua7e-t2fy"), ("Preliminary", "mpgq-jmmr")])
def test_cdcs_export_has_a_short_name_and_its_display_formats_change_no_figure(cdc, tmp_path, name, dataset):
    plain = export(states=["TX", "NY"]).assign(**{"Percent Inpatient Beds Occupied": 97})
    shown = plain.map(lambda cell: f"{cell:,}" if isinstance(cell, int) else cell)
    shown["Percent Inpatient Beds Occupied"] += "%"
    shown["Week Ending Date"] = plain["Week Ending Date"].dt.strftime("%Y %b %d 12:00:00 AM")
    cdc.answer(f"/api/v3/views/{dataset}/export.csv", Answer(shown.to_csv(index=False).encode()))
    plain.to_csv(tmp_path / "plain.csv", index=False)
    ours, theirs = (
        before_runs(load_job("winter", data=data), "TX") for data in (f"cdc://{name}", tmp_path / "plain.csv")
    )
    assert ours.equals(theirs) and ours.observed_census.max() > 1000 and len(cdc.requests) == 1


def test_another_short_name_is_refused():
    outcome = read("cdc://daily")
    assert outcome.status == 2 and "the short names are cdc://weekly and cdc://preliminary" in outcome.err


@pytest.mark.parametrize("status", [404, 410])
def test_the_retired_address_leads_to_its_replacement(server, status):
    server.answer(OLD, Answer(status=status))
    server.answer(NEW, Answer(COUNTS))
    outcome = read(f"{server.url}{OLD}")
    assert (
        is_read(outcome)
        and f"answers {status}, so its replacement is tried: {server.url}{NEW}" in outcome.err
    )


@pytest.mark.parametrize(
    ("query", "rows", "refused"),
    [("", 1000, True), ("", 999, False), ("?$limit=5000", 1000, False), ("?%24limit=1200", 1200, True)],
)
def test_a_full_page_of_a_dataset_is_refused(server, query, rows, refused):
    page = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=rows), "admissions": 5, "note": "a\nb"})
    server.answer("/resource/ua7e-t2fy.csv", Answer(gzip.compress(page.to_csv(index=False).encode())))
    outcome = read(f"{server.url}/resource/ua7e-t2fy.csv{query}")
    assert outcome.status == (2 if refused else 0)
    assert (f"use {server.url}{NEW}, or put $limit=" in outcome.err) is refused


def test_a_page_that_was_saved_as_a_file_is_refused_too(tmp_path):
    dates = pd.date_range("2020-01-01", periods=1000).strftime("%Y-%m-%dT00:00:00.000")
    text = pd.DataFrame({"date": dates, "admissions": 5}).to_csv(index=False)
    (file := tmp_path / "page.csv").write_text(text)
    assert "looks like the first page" in read(file).err
    file.write_text(text + "\n")
    assert read(file).status == 0


def test_the_app_token_goes_to_its_own_host_alone_and_is_never_shown(cdc, monkeypatch):
    monkeypatch.setenv("SURGECAST_APP_TOKEN", "dummy-token\n")
    with scripted() as other:
        other.answer("/copy.csv", Answer(COUNTS))
        moved = Answer(status=302, headers={"Location": f"{other.url}/copy.csv"})
        cdc.answer(NEW, moved, Answer(b"Invalid app_token dummy-token", 403))
        assert is_read(read("cdc://weekly")) and is_read(read(f"{other.url}/copy.csv"))
        assert read("cdc://weekly").err.endswith("403 Forbidden: Invalid app_token ***\n")
        monkeypatch.setenv("SURGECAST_APP_TOKEN_HOST", other.url.removeprefix("http://"))
        cdc.answer(NEW, moved)
        assert is_read(read("cdc://weekly"))
    tokens = [[request.headers["X-App-Token"] for request in each.requests] for each in (cdc, other)]
    assert tokens == [["dummy-token", "dummy-token", None], [None, None, "dummy-token"]]


@pytest.mark.parametrize("status", [408, 429, 500, 503])
def test_a_passing_failure_is_tried_three_times(server, waits, status):
    server.answer("/a.csv", *[Answer(status=status)] * 5, Answer(COUNTS))
    failed = read(f"{server.url}/a.csv")
    assert (failed.status, len(server.requests), waits) == (1, 3, [1, 3])
    assert f"answers {status}" in failed.err and is_read(read(f"{server.url}/a.csv"))


def test_a_server_that_asks_for_a_wait_gets_it_or_is_left_alone(server, waits):
    in_an_hour = email.utils.formatdate(time.time() + 3600, usegmt=True)
    server.answer("/a.csv", *(Answer(status=429, headers={"Retry-After": wait}) for wait in (20, in_an_hour)))
    outcome = read(f"{server.url}/a.csv")
    assert (outcome.status, len(server.requests), waits) == (1, 2, [20])
    assert "it asks for a wait of 3," in outcome.err


@pytest.mark.parametrize("status", [400, 403, 404, 410])
def test_any_other_refusal_needs_a_person_and_shows_the_servers_reason(server, status):
    page = b"<html><style>p {}</style><p>Moved:\n\x1bask\tfor ?key=dummy-key &amp; so on" + b"." * 50_000
    server.answer("/a.csv", Answer(gzip.compress(page), status, {"Content-Encoding": "gzip"}))
    outcome = read(f"{server.url}/a.csv?key=dummy-key")
    assert (outcome.status, len(server.requests)) == (2, 1)
    assert ": Moved: ask for ?key=*** & so on..." in outcome.err and len(outcome.err) < 400


@pytest.mark.parametrize("location", ["/a.csv", "file:///counts.csv"])
def test_a_redirection_that_leads_nowhere_needs_a_person(server, location):
    server.answer("/a.csv", Answer(status=302, headers={"Location": location}))
    outcome = read(f"{server.url}/a.csv")
    assert outcome.status == 2 and "its redirections lead to no file" in outcome.err


def test_the_size_limit_holds_while_reading(server, monkeypatch):
    monkeypatch.setattr("surgecast.jobs.files.web.MAX_BYTES", 1_000_000)
    monkeypatch.setattr("surgecast.jobs.files.fetching.MAX_BYTES", 1_000_000)
    server.answer(
        "/a.csv", Answer(itertools.repeat(COUNTS * 1000)), Answer(headers={"Content-Length": 10**9})
    )
    for _ in range(2):
        outcome = read(f"{server.url}/a.csv")
        assert outcome.status == 2 and "is over the limit of 1 MB" in outcome.err


def test_a_download_that_drags_is_given_up_and_the_sweep_says_that_it_is_at_work(cdc, tmp_path, monkeypatch):
    monkeypatch.setenv("SURGECAST_DOWNLOAD_SECONDS", "1")
    status, seen = tmp_path / "sweep/status.json", set()

    def trickle():
        seen.add(json.loads(status.read_text())["outcome"])
        while True:
            yield b"1"
            time.sleep(0.05)

    cdc.answer(NEW, Answer(trickle()))
    outcome = in_process("sweep", "forecast", "--data", "cdc://weekly", "--out", status.parent)
    assert outcome.status == 1 and "it took over 1 s" in outcome.err
    assert (seen, json.loads(status.read_text())["outcome"]) == ({"running"}, "failed")


def test_gzip_is_unpacked_within_the_limit(server, tmp_path):
    server.answer("/a.csv", Answer(gzip.compress(COUNTS), headers={"Content-Encoding": "gzip"}))
    server.answer("/a.csv.gz", Answer(gzip.compress(COUNTS)))
    assert is_read(read(f"{server.url}/a.csv")) and is_read(read(f"{server.url}/a.csv.gz"))
    file = tmp_path / "counts_2025-01-15.csv.gz"
    file.write_bytes(gzip.compress(COUNTS))
    assert is_read(read(file)) and is_read(read(tmp_path))
    for content, message in [
        (gzip.compress(COUNTS)[:-9], "this gzip file is cut short"),
        (gzip.compress(bytes(1_000_000)) * 10_000, "the unpacked file is larger than the limit of 250 MB"),
    ]:
        file.write_bytes(content)
        assert message in read(file).err


def test_a_file_is_fetched_inside_a_notebooks_event_loop(server):
    async def cell():
        return read(f"{server.url}/a.csv")

    server.answer("/a.csv", Answer(COUNTS))
    assert is_read(asyncio.run(cell()))
