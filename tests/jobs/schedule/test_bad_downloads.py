"""A download that is whole but wrong is never published."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from forecast_runs import LIGHT
from real_runs import in_process, no_charts  # noqa: F401
from toy_store import snapshot
from winter_runs import export, two_diseases

from surgecast.jobs import JobError, load_job, run_sweep

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts")]

TUTORIAL = Path(__file__).parents[3] / "docs/tutorial"
NEXT_WEEK = pd.read_csv(TUTORIAL / "hospitals-next-week.csv")
COUNTS = ["New admissions", "Inpatients", "In ICU"]


def times(factor, rows="Date > '2000'", columns=COUNTS):
    changed = NEXT_WEEK.astype(dict.fromkeys(COUNTS, float))
    changed.loc[changed.eval(rows), columns] *= factor
    return changed.round()


@pytest.fixture(scope="module")
def first_weeks():
    """The folder after one sweep, for each way of giving the data."""
    return {}


@pytest.fixture
def sweep(request, tmp_path, tmp_path_factory, first_weeks, client):
    """Sweeps the tutorial's second week. The job reads the newest download, or the whole folder of them."""
    whole_folder = getattr(request, "param", False)

    def receive(rows, day="2025-12-22", folder=tmp_path, **settings):
        (folder / "in").mkdir(exist_ok=True)
        rows.to_csv(file := folder / f"in/{day}.csv", index=False)
        keys = {"fit": {"effort": LIGHT}, "seeds": 200, "total": "Both", "thresholds": {"icu-capacity": 30}}
        job = load_job("forecast", data=file.parent if whole_folder else file, **keys)
        return run_sweep(job, folder / "sweep", cluster=client, keep=1, **settings)

    if whole_folder not in first_weeks:
        first_weeks[whole_folder] = tmp_path_factory.mktemp("first-week")
        receive(pd.read_csv(TUTORIAL / "hospitals.csv"), "2025-12-15", first_weeks[whole_folder])
    shutil.copytree(first_weeks[whole_folder], tmp_path, symlinks=True, dirs_exist_ok=True)
    return receive


@pytest.mark.parametrize("sweep", [False, True], indirect=True)
def test_a_file_that_rewrites_the_past_changes_nothing(sweep, tmp_path):
    before = snapshot(tmp_path / "sweep") | {"status.json": None}
    swapped = NEXT_WEEK.replace({"District": {"Riverside": "Hilltop", "Hilltop": "Riverside"}})
    for rows, message in [
        (times(0), "rewrites 210 of 210 known figures of census; that of 2025-12-10 in Riverside was 121"),
        (times(2, columns=["In ICU"]), "known figures of icu_census;"),
        (swapped, "known figures of"),
    ]:
        with pytest.raises(JobError, match=message):
            sweep(rows)
        assert snapshot(tmp_path / "sweep") | {"status.json": None} == before


def test_one_regions_zeros_are_refused_and_late_reports_are_not(sweep):
    with pytest.raises(JobError, match="known figures of census in Hilltop;"):
        sweep(times(0, "District == 'Hilltop'"))
    assert sweep(times(1.5, "Date > '2025-11-30'")).outcome == "updated"


def test_force_accepts_a_restatement_and_its_release_can_be_withdrawn(sweep, tmp_path):
    status = sweep(times(2), force=True)
    assert status.latest["run"] == "2025-12-21"
    assert not any("to allow for revisions" in each["message"] for each in status.latest["warnings"])
    assert in_process("withdraw", tmp_path / "sweep", "2025-12-22").status == 0
    assert sweep(times(2)).outcome == "unchanged"
    assert "2025-12-22" not in in_process("withdraw", tmp_path / "sweep").out


def test_a_week_of_zeros_is_no_fall(sweep, tmp_path):
    def chance():
        summary = pd.read_csv(tmp_path / "sweep/latest/summary.csv", index_col=["region", "quantity"])
        return summary.probability["Riverside", "icu-capacity"]

    before = chance()
    status = sweep(times(0, "Date > '2025-12-14'"))
    assert not [each for each in status.crossings if each["direction"] == "down"]
    assert chance() > before / 2 > 0.2


def test_people_are_not_told_of_a_threshold_that_the_report_leaves_out(sweep, tmp_path):
    record = json.loads((tmp_path / "sweep/latest.json").read_text())
    listed, told = ({each["threshold"] for each in record[key]} for key in ("crossings", "news"))
    assert (listed, told) == ({"stage-4", "icu-capacity"}, {"icu-capacity"})


def test_one_virus_of_a_region_that_is_not_run_is_judged_too(tmp_path, client):
    def sweep(rows):
        return run_sweep(
            two_diseases(tmp_path, rows, seeds=16), tmp_path / "sweep", regions=["TX"], cluster=client
        )

    sweep(export("2025-01-18", ["TX", "NY"]))
    rows = export("2025-01-25", ["TX", "NY"])
    rows.loc[rows["Geographic aggregation"] == "NY", "Total Influenza Admissions"] = 0
    with pytest.raises(JobError, match="rewrites 11 of 11 known figures of admissions in NY"):
        sweep(rows)
