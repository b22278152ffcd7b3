"""The files of tests/cases, each as a user meets it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from advice import flags_in, options_in
from forecast_runs import Forecast
from real_runs import in_process
from units import before_runs, unit_of

from surgecast.jobs import load_job
from surgecast.regions.readers import read_population, read_series

pytestmark = pytest.mark.slow

CASES = Path(__file__).parents[1] / "cases"


def check(name, *flags):
    return in_process("check", CASES / f"{name}.yaml", *flags)


def median_total(job):
    return np.median(Forecast(job).runs()["admissions"].sum(axis=1))


@pytest.mark.parametrize("name", ["weekend_blank", "daily_to_weekly", "owid", "negative"])
def test_forty_a_day_however_reported_is_forecast_as_forty_a_day(name):
    assert median_total(load_job(CASES / f"{name}.yaml")) == pytest.approx(40 * 28, rel=0.2)
    assert len(re.findall("Note: |Warning", check(name).out)) == 1


def test_days_still_filling_in_are_named_and_can_be_left_out():
    (warning,) = re.findall("Warning.*", check("truncated").out)
    assert "2021-10-28 to 2021-10-31" in warning
    assert "Warning" not in check("truncated", *flags_in(warning)[0]).out
    data = {"file": CASES / "truncated.csv", "incomplete_days": options_in(warning)[0].incomplete_days}
    job = load_job(CASES / "truncated.yaml", data=data)
    assert median_total(job) == pytest.approx(40 * 28, rel=0.2)
    assert "admissions" in unit_of(job).blendings[0].forecasts[0].quantiles


@pytest.mark.parametrize(("name", "census"), [("zero_adm", 6260), ("owid", 310)])
def test_the_census_stays_where_it_is(name, census):
    runs = Forecast(load_job(CASES / f"{name}.yaml")).runs()
    assert np.median(runs["census"][:, 13]) == pytest.approx(census, rel=0.15)


def test_a_forecast_starts_when_the_last_week_has_ended():
    planned = before_runs(load_job("flu", data=str(CASES / "week_start.csv")), ["TX"])
    assert planned.window[0] == "2026-01-11"


@pytest.mark.parametrize("name", ["weekend_blank", "negative"])
def test_a_run_and_its_report_say_how_the_file_was_read(client, tmp_path, name):
    words = [
        "run",
        CASES / f"{name}.yaml",
        "--out",
        tmp_path / "out.zarr",
        "--effort",
        "quick",
        "--seeds",
        64,
    ]
    outcome = in_process(*words, "--scheduler", client.scheduler.address)
    store = xr.open_zarr(tmp_path / "out.zarr")
    ((line,),) = (reading["roles"] for reading in store.attrs["readings"])
    assert line.startswith("admissions: 'admissions', new ") and line in outcome.err
    assert line.replace("'", "&#39;") in (tmp_path / "out.html").read_text()
    assert "Admissions in Austin" in outcome.out and str(CASES) not in str(store.attrs)
    if name == "weekend_blank":
        monday = store.sel(observed_date="2021-09-13").compute()
        assert (monday.observed_admissions.item(), monday.observed_days_of_admissions.item()) == (113, 3)


# What each file holds on its first day, once the first advice for it has been taken.
FIRST_ROWS = {
    "belgium": {"census": 250, "icu_census": 40, "admissions": 30},
    "france_sexe": {"census": 75, "icu_census": 11},
    "hhs_facility": {"admissions": 80},
    "hub_as_of": {"admissions": 105},
    "nyc_admissions": {"admissions": 143},
    "owid": {"census": 296},
    "year_week": {"date": "2020-11-22", "admissions": 100},
    "zero_adm": {"census": 6080},
}


@pytest.mark.parametrize("path", sorted(CASES.glob("*.csv")), ids=lambda path: path.stem)
def test_every_suggestion_can_be_pasted(path):
    outcome = in_process("data", path)
    suggestions = [flags for line in (outcome.out + outcome.err).splitlines() for flags in flags_in(line)]
    assert outcome.status == 0 or suggestions
    for flags in suggestions:
        assert in_process("data", path, *flags).status == 0
    if expected := FIRST_ROWS.get(path.stem):
        printed = in_process("data", path, *(suggestions[0] if suggestions else []), "--format", "csv").out
        first = dict(zip(*(line.split(",") for line in printed.splitlines()[:2]), strict=True))
        assert {role: first[role] for role in expected} == {role: str(n) for role, n in expected.items()}


def test_suppressed_cells_are_counted_and_the_adults_offered():
    note = next(note for note in read_series(CASES / "hhs_facility.csv").notes if "suppressed" in note)
    assert note.startswith("8 of the 16 cells")
    assert read_series(CASES / "hhs_facility.csv", options_in(note)[0]).frame.admissions.count() == 16


def test_columns_that_were_not_recognised_are_listed_with_their_map():
    outcome = check("belgium")
    assert outcome.status == 2 and "no column was recognised" in outcome.err and "'NEW_OUT'" in outcome.err
    assert flags_in(outcome.err.strip()) == [["--map", "census=TOTAL_IN", "admissions=NEW_IN"]]
    assert (
        "census: 'TOTAL_IN', patients at one time" in check("belgium", *flags_in(outcome.err.strip())[0]).out
    )


def test_a_place_that_is_not_built_in_is_shown_how_to_be_described(tmp_path):
    regions = re.search(r"regions: \[.*\]", check("one_hospital").err)[0]
    (tmp_path / "job.yaml").write_text(f"extends: {CASES / 'one_hospital.yaml'}\n{regions}\n")
    assert in_process("check", tmp_path / "job.yaml").status == 0


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("popgap", r"North Valley has no rows for age 65\+"),
        ("comma-threshold", "line 23.*'1,200' has a comma"),
        ("colon-title", 'line 1.*quote it, as in title: "Winter: plan"'),
    ],
)
def test_a_message_names_the_cause(name, message):
    outcome = check(name)
    assert outcome.status == 2 and re.search(message, outcome.err)


def test_a_change_after_the_end_is_a_warning_with_its_line(client, tmp_path):
    words = [
        "run",
        CASES / "change-after-end.yaml",
        "--out",
        tmp_path / "out.zarr",
        "--seeds",
        8,
        "--no-report",
    ]
    outcome = in_process(*words, "--scheduler", client.scheduler.address)
    for text in (check("change-after-end").out, outcome.err):
        assert re.search(r"Warning: change-after-end.yaml, line 20.*2028-02-15 is after the run ends", text)
        assert re.search(r"line 18.*'distancing' cannot differ from 'no-change'", text)
    assert outcome.status == 0


def test_names_stay_as_they_are_written():
    assert [scenario.name for scenario in load_job(CASES / "numeric-names.yaml").scenarios] == ["0.50", "010"]


def test_a_windows_code_page_is_preferred_to_a_mac_one():
    written = pd.read_csv(CASES / "pop-cp1251.csv", encoding="cp1251").region
    assert set(read_population(CASES / "pop-cp1251.csv").frame.region) == set(written)


def test_a_blank_cell_far_from_the_table_is_passed_over():
    assert len(read_series(CASES / "stray.xlsx").frame) == 24
