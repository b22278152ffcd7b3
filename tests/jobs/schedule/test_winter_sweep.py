"""A sweep of several diseases, and what its report says of earlier runs."""

import html
import re

import pandas as pd
import pytest
from units import plan_of, table_in
from winter_runs import export, two_diseases

from surgecast.ensemble.reducers.statistics import percent
from surgecast.jobs import load_job
from surgecast.jobs.schedule import run_sweep

pytestmark = pytest.mark.slow

FLU_ADMISSIONS = "Total Influenza Admissions"


@pytest.fixture
def sweep(tmp_path, client):
    job = two_diseases(tmp_path, seeds=64)
    (tmp_path / "incoming").mkdir()

    def receive(day, rows):
        rows.to_csv(tmp_path / f"incoming/{day}.csv", index=False)
        return run_sweep(job, tmp_path / "sweep", data=tmp_path / "incoming", regions=["TX"], cluster=client)

    return receive


def test_the_second_run_says_what_changed_and_how_the_first_did(sweep, tmp_path):
    first, second = export("2025-01-18", ["TX"]), export("2025-01-25", ["TX"])
    first.loc[len(first) - 1, FLU_ADMISSIONS] -= 100
    sweep("2025-01-22", first)
    assert "Since run" not in (tmp_path / "sweep/latest/summary.txt").read_text()
    assert sweep("2025-01-29", second).latest["warm_start"] == "2025-01-18"
    assert sweep("2025-01-30", second).outcome == "unchanged"

    folder = tmp_path / "sweep"
    before, now = (
        pd.read_csv(folder / f"2025-01-{day}/summary.csv", index_col="quantity") for day in (18, 25)
    )
    text, page = (
        " ".join((folder / "latest" / name).read_text().split()) for name in ("summary.txt", "report.html")
    )
    peaks = [f"{float(table['median']['peak-census']):,.0f}" for table in (now, before)]
    for words in (text, page):
        assert "ince run 2025-01-18" in words and "Most in hospital ahead {}, from {}".format(*peaks) in words
        assert "Of 3 forecasts from 1 earlier run" in words
    cells = " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())
    assert "85%: the chance {} {}".format(*(percent(t.probability["icu-85"]) for t in (before, now))) in cells
    assert "An occupancy counts all patients" in text
    reported = second.filter(regex="^Total Patients.*(Influenza|COVID)").iloc[-1].sum()
    assert f'order="{reported}">{reported:,}</td>' in page and f") {reported:,} " in text

    # Each disease's releases are kept, so a run as of the first week reads it as it then was.
    replay = plan_of(load_job(two_diseases(tmp_path), data=str(folder), as_of="2025-01-18"), ["TX"])
    flu, covid = (table_in(disease.counts, "TX") for disease in replay.diseases)
    assert flu.admissions.iloc[-1] == first[FLU_ADMISSIONS].iloc[-1]
    assert covid.admissions.iloc[-1] == first["Total COVID-19 Admissions"].iloc[-1]
    assert replay.counts.days_early == 3


def test_earlier_runs_that_are_damaged_do_not_stop_the_next(sweep, tmp_path):
    sweep("2025-01-22", export("2025-01-18", ["TX"]))
    (tmp_path / "sweep/2025-01-18/summary.csv").write_text("edited")
    next((tmp_path / "sweep/2025-01-18/store.zarr/census").glob("c.*")).write_bytes(b"spoilt")
    assert sweep("2025-01-29", export("2025-01-25", ["TX"])).outcome == "updated"
    assert "Nothing that an earlier run forecast" in (tmp_path / "sweep/latest/summary.txt").read_text()
