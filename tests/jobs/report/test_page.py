import re

import numpy as np
import pytest
from synthetic_store import ensemble, epidemic, fitted, observe, write
from units import plan_of

from surgecast.jobs import forecast, load_job
from surgecast.jobs.cli import main
from surgecast.jobs.report import assumptions, time_charts, write_report
from surgecast.jobs.report.chart_data import ChartData
from surgecast.jobs.report.paths import path_beside
from surgecast.jobs.report.writing import write_page
from surgecast.jobs.running.store_contents import layout_of
from surgecast.jobs.summary import Results
from surgecast.regions.places import find_regions
from surgecast.storage import verify

JOB = """
model:
  compartments: [S, I, R]
  parameters: {beta: 0.4}
  infectiousness: I
  flows:
    infection: {from: S, to: I, rate: force}
    recovery: {from: I, to: R, rate: 0.2}
  outputs: {cases: "flow(S, I)"}
regions: Austin
start: {date: 2024-01-01, people: [{compartment: I, count: 50}]}
days: 20
seeds: 4
"""


def page_of(dataset, folder, fit=None):
    write_page(Results(dataset, fit), folder / "r.html")
    page = (folder / "r.html").read_text("utf-8")
    assert len(page.encode()) < 10_000_000
    return page.partition("<script")[0]


def test_a_year_of_texas_is_whole_and_under_10_mb(tmp_path):
    dataset = epidemic(22, 4, 10, 365)
    dataset = dataset.assign(census=dataset["census"] * 137, ventilated=dataset["icu_census"] // 2)
    page = page_of(dataset, tmp_path, fitted(dataset, days=120))
    assert 'id="cuts"' not in page and page.count("data-choose=") == 23 * 4


def test_many_regions_are_cut_to_those_most_at_risk(tmp_path):
    census = np.ones((384, 1, 2, 3))
    census[300] = 9
    page = page_of(ensemble({"census": census}, thresholds=[("beds", "census", 1, 5)]), tmp_path)
    assert "Charts show the 54 most at risk of 384 regions." in page
    assert re.search('id="select-region".*?<option.*?>(.*?)<', page, re.S)[1] == "Place R300 (R300)"
    assert all(f"Place R{i} (R{i})" in page for i in range(384))


def test_many_scenarios_are_cut_but_keep_the_worst(tmp_path):
    census = np.ones((1, 100, 2, 3))
    census[0, 77] = 9
    page = page_of(ensemble({"census": census}, thresholds=[("beds", "census", 1, 5)]), tmp_path)
    assert "Charts show 16 of 100 scenarios." in page and ">s77</option>" in page
    assert all(f">s{i}</th>" in page for i in range(100))


def test_a_century_of_days_is_thinned(tmp_path):
    assert "Bites" in page_of(ensemble({"bites": np.arange(8 * 36_600).reshape(1, 1, 8, -1)}), tmp_path)
    assert (tmp_path / "r.html").stat().st_size < 2_000_000


def test_a_store_in_which_every_region_failed(tmp_path):
    assert "No region could be run" in page_of(epidemic(1, failed_regions={"A": "no data"}), tmp_path)


def test_assumptions_are_in_words_and_hold_no_password():
    change = {
        "from": "2020-05-01",
        "reduce_contacts": "75 / 100",
        "multiply": {"beta": "2 * x"},
        "ages": ["65+"],
    }
    assert assumptions.change_words(change, {}) == (
        "From May 1, 2020, contacts are cut by 75% and the model's beta is multiplied by 2 * x (ages 65+)."
    )
    assert "secret" not in assumptions.job_text(
        {"data": [{"file": "https://me:secret@host/a.csv?key=secret"}]}
    )


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        ("1 - 0.45 * 0.75", "34% lower"),
        (0, "100% lower"),
        (0.998, "0.2% lower"),
        (1.2, "20% higher"),
        (3, "3 times"),
    ],
)
def test_a_change_of_beta_is_one_of_transmission(factor, words):
    job = {"model": {"infectiousness": "I"}}
    assert f"transmission is {words}" in assumptions.change_words({"multiply": {"beta": factor}}, job)


def test_a_scenarios_description_is_shown_and_changes_no_run(tmp_path):
    (tmp_path / "job.yaml").write_text(JOB)
    plain = {"name": "cut-$cut", "grid": {"cut": [25]}, "changes": [{"multiply": {"beta": "1 - $cut / 100"}}]}
    jobs = [
        load_job(tmp_path / "job.yaml", scenarios=[scenario])
        for scenario in (plain, plain | {"description": "<b>Masks</b> on $cut% of us"})
    ]
    assert layout_of(plan_of(jobs[0]), {}).fingerprints == layout_of(plan_of(jobs[1]), {}).fingerprints
    assert (
        "&lt;b&gt;Masks&lt;/b&gt; on 25% of us. From the first projected day, transmission is 25% lower."
        in page_of(forecast(None, jobs[1]), tmp_path)
    )


def test_the_states_sources_are_given_once(tmp_path):
    sources = list({region.source for region in find_regions(["Texas", "Alaska", "California", "Ohio"])})
    assert len(sources) == 4
    assert page_of(epidemic(1, 1, 2, 3, sources=sources), tmp_path).count("Census Bureau") == 1


def test_a_report_is_the_agencys_own_or_is_called_adjusted():
    runs = ensemble({"census": np.ones((1, 1, 2, 3))}, thresholds=[("beds", "census", 1, 9000)])
    runs = observe(runs, "census", [[8000, 8131]], last=runs.attrs["as_of"])

    def words(dataset):
        data = ChartData(dataset, variables=["census"])
        label = time_charts.fan(data, "census", "A", "s0").layers["observed"].label
        return label, time_charts.crossing(data, "beds", "A").note

    assert words(runs) == ("Reported", "The level is 9,000. The count was 8,131 on Jul 13.")
    label, note = words(runs.assign(adjusted_census=runs.observed_census - 180))
    assert label == "Reported, adjusted" and "was 8,131 on Jul 13, or 7,951 when adjusted" in note


def test_a_store_is_found_by_path_or_url(tmp_path):
    dataset = epidemic(1, 1, 8, 3)[["census", "population"]]
    store = write(dataset, tmp_path / "s.zarr")
    assert main(["report", store, "--out", str(tmp_path / "new" / "a.html"), "--interval", "50"]) == 0
    assert "the band holds 50% of them" in (tmp_path / "new" / "a.html").read_text("utf-8")
    assert "band holds 80%" in write_report(f"file://{store}", tmp_path / "b.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("out", "message"),
    [("job.yaml", "must end in .html"), ("s3://a/r.html", "local file"), ("r.html", "there is no store")],
)
def test_bad_arguments_exit_with_2_and_write_nothing(tmp_path, monkeypatch, capsys, out, message):
    monkeypatch.chdir(tmp_path)
    assert main(["report", "absent.zarr", "--out", out]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_the_default_name(tmp_path):
    assert path_beside(f"{tmp_path}/a.b.zarr/") == tmp_path / "a.b.html"
    assert path_beside(tmp_path / "out") == tmp_path / "out.html"
    assert path_beside("memory://a.zarr") is None


def test_run_writes_the_report_and_outlives_its_failure(tmp_path, monkeypatch, capsys, client):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.yaml").write_text(JOB)
    report = tmp_path / "s.html"

    def run(*options):
        status = main(
            ["run", "job.yaml", "--out", "s.zarr", "--scheduler", client.scheduler.address, *options]
        )
        return status, *capsys.readouterr()

    assert run("--report", "s.txt")[0] == 2 and not (tmp_path / "s.zarr").exists()
    assert run("--no-report")[0] == 0 and not report.exists()
    for _ in range(2):
        status, out, err = run()
        assert (
            status == 0
            and "Admissions" not in out
            and "Cases in Austin" in out
            and f"report: {report}" in err
        )
    assert "Cases in Austin" in report.read_text("utf-8")

    report.write_text("my own notes")
    status, out, err = run()
    assert status == 0 and "not a Surgecast report" in err and report.read_text() == "my own notes"
    status, out, err = run("--report", "job.yaml/r.html")
    assert status == 1 and "Cases in Austin" in out and "surgecast report s.zarr" in err
    assert verify("s.zarr") == []
