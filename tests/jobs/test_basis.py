"""Nobody is shown a figure that their data do not support, unless they ask, and then it is marked."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forecast_runs import LIGHT, hospital_counts
from synthetic_store import ensemble, observe
from units import before_runs, warnings_in

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.reducers import summarize
from surgecast.jobs import JobError, forecast, load_job, run_job, summary_text, write_report
from surgecast.jobs.cli import main
from surgecast.jobs.summary import Results, brief_text
from surgecast.storage import open_store

CASES = Path(__file__).parents[1] / "cases/confident"
QUICK = {"fit": {"effort": LIGHT}, "seeds": 64}
UNSUPPORTED = "(?i)deaths|ventilat|stage.4|\\brt\\b|reproduction|infectious per|by age and risk"


def words(text):
    return " ".join(text.split())


def printed(runs):
    return words(summary_text(runs) + " " + brief_text(Results(runs)))


def page_of(store, folder):
    """What the report shows, and its charts' data, without the job's own text or the charting library."""
    page = write_report(store, folder / "report.html").read_text()
    return re.sub(r"(?s)<pre>.*?</pre>|<style>.*?</style>|<script>.*?</script>", "", page)


@pytest.fixture(scope="module")
def all_cause(tmp_path_factory, client):
    store = tmp_path_factory.mktemp("basis") / "all-cause.zarr"
    job = load_job(CASES / "derived_output.yaml", population=900_000, **QUICK)
    run_job(job, store, regions=["University Medical Center"], cluster=client)
    return store


def test_every_series_in_the_store_has_its_basis(all_cause):
    bases = {
        name: array.attrs["basis"] for name, array in open_store(all_cause).items() if "seed" in array.dims
    }
    reported = {
        prefix + name for name in ("admissions", "census", "icu_census") for prefix in ("", "reported_")
    }
    assert {name for name, basis in bases.items() if basis == "reported"} == reported
    assert {name for name, basis in bases.items() if basis == "derived"} == {"ward", "nurses"}
    assert {bases[name] for name in ("deaths", "ventilated", "icu_admissions", "cases")} == {"assumed"}


def test_a_hospitals_own_counts_show_no_deaths_rt_or_stage(all_cause, tmp_path, capsys):
    assert main(["summary", str(all_cause)]) == 0
    text = capsys.readouterr().out
    assert all(heading in text for heading in ("Admissions", "Peak in hospital", "Peak in ICU"))
    assert not re.findall(UNSUPPORTED, text) and not re.findall(UNSUPPORTED, page_of(all_cause, tmp_path))


def test_programs_still_get_every_row_and_can_ask_for_the_basis(all_cause, capsys):
    def table(*flags):
        assert main(["summary", str(all_cause), "--format", "csv", *flags]) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    plain, marked = table(), table("--basis")
    pd.testing.assert_frame_equal(plain, marked.drop(columns="basis"))
    bases = marked.set_index("quantity")["basis"]
    assert bases[["hospitalizations", "stage-4", "peak-ward", "rt", "deaths"]].tolist() == [
        *("reported", "reported", "derived", "derived", "assumed")
    ]
    assert set(table("--basis", "--by-day", "deaths")["basis"]) == {"assumed"}
    assert {"deaths", "stage-4"} <= set(Results(open_store(all_cause)).quantities)


def test_a_store_that_records_no_basis_says_so():
    with pytest.raises(ModelError, match="records no basis"):
        summarize(ensemble({"census": np.ones((1, 1, 2, 3))}), basis=True)


def test_a_job_that_asks_is_shown_assumed_figures_marked(tmp_path):
    counts = hospital_counts(growth=0.02)[["date", "admissions"]]
    thresholds = {"icu-capacity": 50, "stage-4": {}}
    runs = forecast(counts, population=2e6, outputs=["deaths", "ventilated"], thresholds=thresholds, **QUICK)
    for text in (printed(runs), page_of(runs, tmp_path)):
        assert "Deaths (assumed)" in text and "Peak ventilated (assumed)" in text and "Stage 4" in text
        assert "ICU capacity (by assumed counts)" in text
        assert "Admissions (assumed)" not in text and "Peak in hospital" not in text


def test_a_region_that_lacks_a_series_is_not_given_the_models(tmp_path):
    full, lacking = (
        hospital_counts(seed=seed).assign(region=name) for seed, name in enumerate(["Alder", "Birch"])
    )
    counts = pd.concat([full, lacking.drop(columns=["icu_census", "ventilated"])])
    runs = forecast(counts, **QUICK)
    assert runs.icu_census.attrs["basis"] == "reported" and runs.icu_census.attrs["assumed_in"] == ["Birch"]

    def birch(dataset):
        return next(line for line in brief_text(Results(dataset)).splitlines() if line.startswith("Birch"))

    assert birch(runs).endswith(" -") and "Left out for want of reports" in page_of(runs, tmp_path)
    assert birch(runs.assign_attrs(asked_for=["icu_census"])).endswith(") assumed")


def test_a_job_with_no_fit_says_that_everything_is_assumed():
    text = printed(forecast(None, "texas-what-if", regions="O", seeds=8, days=7))
    assert "every figure is assumed" in text and "Deaths" in text and "Stage 4" in text


def test_texas_still_shows_its_deaths_stage_and_rt(small_texas, capsys):
    assert main(["summary", str(small_texas / "texas.zarr")]) == 0
    text = words(capsys.readouterr().out)
    assert all(
        each in text for each in ("Deaths (assumed)", "Stage 4", "Rt", "Infectious per 1,000 (assumed)")
    )


@pytest.mark.parametrize(
    ("growth", "size", "expected"), [(0, 2, False), (0, 300, False), (0.02, 8, True), (-0.02, 80, True)]
)
def test_there_is_an_epidemic_only_if_the_counts_have_a_wave(growth, size, expected):
    assert before_runs(load_job(hospital_counts(size, growth))).attrs["epidemic"] is expected


def test_a_missing_census_comes_from_admissions_before_intensive_care():
    counts = pd.read_csv(CASES / "admissions_and_icu.csv")
    runs = forecast(counts, population=5e6, **QUICK)
    stay = runs.census.mean() / runs.admissions.mean()
    assert (
        5 < stay < 10 and runs.census.attrs["basis"] == "assumed" and "Peak in hospital" not in printed(runs)
    )
    assert np.median(runs.icu_census[..., :7]) == pytest.approx(counts.icu_census[-14:].mean(), rel=0.15)


def test_a_file_of_cases_alone_gets_a_total_and_a_chart(tmp_path):
    runs = forecast(
        hospital_counts(size=50)[["date", "admissions"]].rename(columns={"admissions": "cases"}), **QUICK
    )
    assert np.median(runs.cases.sum("date")) == pytest.approx(28 * 50, rel=0.15)
    assert "Cases in data" in printed(runs) and "Admissions" not in printed(runs)
    page = page_of(runs, tmp_path)
    assert "New symptomatic cases" in page and "Patients in hospital" not in page


def test_a_hospital_with_no_icu_patients_is_asked_about_them():
    job = load_job(
        "forecast", data=CASES / "no_icu_here.csv", population=3e5, thresholds={"icu-capacity": 4}, **QUICK
    )
    planned = before_runs(job)
    assert planned.threshold_level.sel(threshold="icu-capacity").isnull().all()
    assert any("no such patients, or were they not counted?" in message for message in warnings_in(planned))
    answered = load_job(job, data={"file": CASES / "no_icu_here.csv", "map": {"icu_census": "icu_census"}})
    table = summarize(forecast(None, answered)).set_index("quantity")
    assert table.probability["icu-capacity"] < 0.05


def test_a_column_that_changes_nothing_is_said_to():
    counts = hospital_counts().assign(emergency_share=2.5, cases=lambda rows: 20 * rows.admissions)
    (reading,) = before_runs(load_job(counts)).attrs["readings"]
    idle = {line.partition(":")[0] for line in reading["roles"] if "changes nothing" in line}
    assert idle == {"cases"}


def test_a_forecast_does_not_pass_off_the_models_ages_for_the_files():
    totals = hospital_counts()[["date", "admissions"]]
    bands = [totals.assign(age=age, admissions=totals.admissions * n) for age, n in (("0-17", 3), ("18+", 1))]
    job = load_job(pd.concat(bands), outputs="admissions_by_age", population=3e6, **QUICK)
    with pytest.raises(JobError, match="the data have counts by age"):
        before_runs(job)
    assert forecast(None, job, fit={"by_age": False}).admissions_by_age.attrs["basis"] == "assumed"
    with pytest.raises(JobError, match="the data have counts by age"):
        before_runs(load_job(job, data=totals.assign(**{"Children, 0-4 years": 3})))


@pytest.mark.parametrize(
    ("job", "keys", "total"),
    [
        ("winter", {"regions": ["CO"]}, None),
        ("winter", {"regions": ["CO", "CA", "TX"]}, "total"),
        ("texas-what-if", {"regions": ["O", "Q", "E"], "total": "TX"}, "total"),
        ("texas-what-if", {"regions": ["O", "Q", "E"], "total": "Cities"}, "Cities"),
        ("texas-what-if", {"total": "TX"}, "TX"),
    ],
)
def test_a_subset_of_regions_is_not_named_for_the_whole(job, keys, total):
    assert before_runs(load_job(job, **keys)).attrs["total_region"] == total


def test_a_selection_from_a_store_has_no_total_of_the_wholes_name():
    runs = forecast(None, "texas-what-if", seeds=2, days=2, scenarios=["a"])
    assert "TX" in set(summarize(runs)["region"])
    assert set(summarize(runs.sel(region=["O", "P"]))["region"]) == {"O", "P"}


def test_the_headline_leads_with_a_hospital_that_is_over_its_beds(tmp_path):
    paths = {"icu_census": np.full((2, 1, 4, 5), 2), "census": np.full((2, 1, 4, 5), 9)}
    dataset = ensemble(paths, thresholds=[("icu", "icu_census", 1, 50), ("beds", "census", 1, 10)])
    dataset = observe(dataset, "census", [[9, 12], [8, 8]], last="2021-07-13")
    for text in (printed(dataset), page_of(dataset, tmp_path)):
        assert text.index("already above it") < text.index("is not likely to be exceeded")
    assert "<1%" in printed(dataset) and not re.search(r"\b0%", printed(dataset))
