"""Staff and supplies from stated ratios, and the shortfall as people are told it."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from forecast_runs import LIGHT, SIX_COMPARTMENTS, hospital_counts
from synthetic_store import ensemble, epidemic, write

from surgecast.ensemble.reducers import run_values, shortfalls, summarize
from surgecast.jobs import JobError, forecast, load_job, run_job, summary_text
from surgecast.jobs.cli import main
from surgecast.jobs.summary import Results, brief_text

NURSES = {"one_for": {"ward": 5, "icu_census": 2}, "available": 30}
GOWNS = {"per_patient": {"census": 2.5, "admissions": 4}, "stock": 3000}
JOB = {
    "model": SIX_COMPARTMENTS,
    "regions": [{"name": "Town", "population": 60_000}, {"name": "Village", "population": 9000}],
    "start": {"date": "2021-01-04", "people": [{"compartment": "I", "count": 200}]},
    "days": 50,
    "seeds": 20,
    "total": "County",
}


def words(text):
    assert max(map(len, text.splitlines())) <= 100
    return " ".join(text.split())


@pytest.fixture(scope="module")
def runs():
    days = NURSES | {"shifts": 2, "available": {"Town": 60}, "title": "nurses' shifts"}
    return forecast(
        None, JOB, resources={"nurses": NURSES, "gowns": GOWNS, "days": days}, report_from="2021-01-14"
    )


def test_the_need_is_the_stated_ratios_of_each_run(runs):
    town = runs.sel(region="Town", scenario="baseline", seed=3)
    patients = list(zip(town.census.values, town.icu_census.values, town.admissions.values, strict=True))
    nurses = [math.ceil((everyone - icu) / 5) + math.ceil(icu / 2) for everyone, icu, _ in patients]
    assert town.nurses.values.tolist() == nurses and max(nurses) > 30
    assert town.days.values.tolist() == [2 * each for each in nurses]
    used = [math.ceil(2.5 * everyone) + 4 * new for everyone, _, new in patients[10:]]
    assert town.gowns.values.tolist() == [0] * 10 + np.cumsum(used).tolist()
    values = run_values(runs, measures=shortfalls(runs)).sel(region="Town", scenario="baseline", seed=3)
    assert values["peak-nurses"] == max(nurses)
    assert values["overflow-nurses-capacity"] == sum(max(each - 30, 0) for each in nurses[10:])
    assert values["overflow-gowns-capacity"] == sum(used) - 3000
    assert values["gowns-capacity"] == np.argmax(np.cumsum(used) > 3000)


def test_they_get_the_rows_of_beds_and_leave_the_patients_as_they_are(runs):
    table = summarize(runs).set_index(["region", "quantity"])
    peaks = runs.nurses.sel(region="Town").max("date").values
    assert (peaks <= table["median"]["Town", "nurses-needed"]).mean() >= 0.9
    assert ("Town", "days-capacity") in table.index and ("Village", "days-capacity") not in table.index
    plain = forecast(None, JOB)
    assert plain.census.equals(runs.census) and "nurses" not in plain
    text = words(summary_text(runs))
    for expected in (
        "Supply of nurses",
        "Stock of gowns",
        "Peak nurses",
        "Gowns used",
        "Nurses for 9 runs in 10",
    ):
        assert expected in text
    assert "nurse-days" in words(brief_text(Results(runs)))


def test_a_need_that_rests_on_an_unreported_series_is_marked():
    resources = {"nurses": NURSES, "porters": {"one_for": {"census": 30}}}
    counts = hospital_counts(days=40)[["date", "census"]]
    runs = forecast(counts, fit={"effort": LIGHT}, seeds=30, days=7, resources=resources)
    assert (runs.nurses.basis, runs.porters.basis) == ("assumed", "derived")
    text = words(summary_text(runs))
    assert "Peak nurses (assumed)" in text and "No recent reports of icu_census" in text


@pytest.mark.slow
def test_a_store_follows_a_change_of_ratio(tmp_path, client):
    for each in (5, 1):
        job = load_job(JOB, resources={"nurses": {"one_for": {"census": each}}})
        store = run_job(job, tmp_path / "store", cluster=client, overwrite=True)
        assert store.nurses.equals(-(-store.census // each))


@pytest.mark.parametrize(
    ("resources", "message"),
    [
        ({"nurses": {"available": 3}}, "give one of one_for, per_patient"),
        ({"nurses": {"one_for": {"census": 5, "icu_census": 2}}}, "counted twice.*write `ward`"),
        ({"nurses": {"one_for": {"ward": 5, "census": 2}}}, "counted twice"),
        ({"nurses": {"one_for": {"wards": 5}}}, "nurses.one_for.*did you mean 'ward'"),
        ({"nurses": {"one_for": {"ward": 0}}}, "greater than 0"),
        ({"nurses": NURSES | {"stock": 1}}, "only one of available and stock"),
        ({"nurses": NURSES | {"available": -1}}, "cannot be below 0"),
        ({"nurses": NURSES | {"available": {"Tonw": 1}}}, "nurses.available.*Tonw"),
        *(({name: NURSES}, "another meaning") for name in ("census", "beds", "threshold_level")),
        ({"gowns": {"per_patient": {"census": 1e6}, "stock": 1}}, "count in larger units"),
    ],
)
def test_a_fault_is_named(resources, message):
    with pytest.raises(JobError, match=message):
        forecast(None, JOB, regions="Town", resources=resources)


def test_the_overflow_tells_apart_scenarios_that_all_cross():
    census = np.zeros((1, 2, 10, 30))
    census[0, 0], census[0, 1, :, 4:6] = 150, 103
    dataset = ensemble(
        {"census": census}, scenarios=["open", "masks"], thresholds=[("beds", "census", 1, 100)]
    )
    for text in (brief_text(Results(dataset)), summary_text(dataset)):
        assert "the median overflow is 1,500 bed-days under open and 6 under masks." in words(text)
    assert "150 beds are enough in nine runs of ten" in words(brief_text(Results(dataset)))
    assert (
        "expect about 2 days over, and an overflow of 6 bed-days (80% interval 6 to 6), of which 3 on"
    ) in words(brief_text(Results(dataset.sel(scenario=["masks"]))))


def test_the_command_gives_the_summarys_columns(tmp_path, capsys):
    store = str(write(epidemic(), tmp_path / "store"))

    def table(*flags):
        assert main(["summary", store, "--shortfall", *flags, "--format", "csv"]) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    rows = table()
    assert list(rows) == ["region", "scenario", "quantity", "median", "lower", "upper", "probability"]
    kinds = ("days-over", "longest-spell", "overflow", "peak-overflow")
    names = {f"{kind}-{name}" for kind in kinds for name in ("stage-4", "icu-capacity")}
    assert set(rows.quantity) == names | {"beds-needed", "icu-beds-needed"}
    assert set(table("--against", "s0").quantity) == names
    assert main(["summary", store, "--shortfall"]) == 0
    assert "Overflow, bed-days" in words(capsys.readouterr().out)
    assert main(["summary", store, "--shortfall", "--by-day"]) == 2
