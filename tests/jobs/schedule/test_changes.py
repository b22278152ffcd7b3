# ruff: noqa: F811
"""What a sweep says has changed, in its report, its mail and its briefs."""

import json
import re
import shutil

import pytest
from real_runs import counts, job, no_charts, surgecast  # noqa: F401

from surgecast.jobs.schedule.briefs import file_names

JOB = """\
extends: texas-what-if
regions: [O, Q]
total: both
seeds: 100
days: 14
scenarios: [{name: open}, {name: masks, changes: [{multiply: {beta: 0.3}}]}]
thresholds: {census-limit: {output: census, level: %d}}
"""


@pytest.fixture
def sweep(job, surgecast):
    def receive(day, level, *flags):
        job.write_text(JOB % level)
        (job.parent / "counts.csv").write_text(counts(day))
        outcome = surgecast(
            "sweep", job, "--data", job.parent / "counts.csv", "--out", job.parent / "sweep", *flags
        )
        assert outcome.status == 0, outcome.err
        return outcome.out

    return receive


def words(path):
    return " ".join(path.read_text("utf-8").split())


def test_any_label_gets_a_safe_name_of_its_own():
    labels = [
        "TX",
        "Doña Ana",
        "../a/b",
        "a\\b",
        "North",
        "north",
        "CON",
        "Москва",
        "Київ",
        "x" * 300,
        "index",
    ]
    names = file_names(labels)
    assert (names["TX"], names["Doña Ana"]) == ("TX.html", "Dona-Ana.html")
    assert len({name.lower() for name in names.values()} - {"con.html"}) == len(labels)
    assert all(re.fullmatch(r"\w[\w-]{0,80}\.html", name, re.ASCII) for name in names.values())


@pytest.mark.slow
@pytest.mark.posix
def test_a_risk_that_fell_with_more_beds_is_not_passed_off_as_a_better_epidemic(sweep, job):
    folder = job.parent / "sweep"
    sweep("2021-07-10", 20)
    mail = sweep("2021-07-17", 9000, "--briefs")
    moved = "from 20 to 9,000; the chance is now <1%, and would be >99% at 20"
    assert "Risk fell below 20%" in mail and f"The level moved {moved}" in mail
    assert f"Austin ({moved})" in words(folder / "latest/summary.txt")
    page = words(folder / "latest/report.html")
    assert all(f"What changed since run 2021-07-10, under {name}" in page for name in ("open", "masks"))
    index = json.loads((folder / "latest/briefs/index.json").read_text())
    assert index == {"both": "both.html", "O": "O.html", "Q": "Q.html"}
    brief = words(folder / "latest/briefs/Q.html")
    assert "Since run 2021-07-10" in brief and "The level moved from 20 to 9,000" in brief


@pytest.mark.slow
@pytest.mark.posix
def test_briefs_are_added_to_the_latest_run_and_pruned_with_it(sweep, job, no_charts):
    folder = job.parent / "sweep"
    sweep("2021-07-10", 20)
    assert not (folder / "latest/briefs").exists()
    assert sweep("2021-07-10", 20, "--briefs") == ""
    assert "Austin" in words(folder / "2021-07-10/briefs/O.html")
    (folder / "2021-07-10/briefs/mine.txt").write_text("kept")
    shutil.rmtree(folder / "2021-07-10/store.zarr")
    sweep("2021-07-17", 20, "--keep", 1)
    assert [path.name for path in (folder / "2021-07-10").rglob("*")] == ["briefs", "mine.txt"]
    text = words(folder / "latest/summary.txt")
    assert "its figures are those of its summary" in text and "the median of each" in text
    assert sweep("2021-07-18", 20, "--regions", "P", "--briefs").startswith("Run 2021-07-18")
    assert "The runs have no region in common" in words(folder / "latest/summary.txt")
    assert "cannot be compared with run 2021-07-17" in words(folder / "latest/briefs/P.html")
