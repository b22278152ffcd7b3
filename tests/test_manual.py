"""The manual's examples run, what it names is in a clone, and its generated pages are up to date."""

import re
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from interface import parser_of
from manual import PAGES, ROOT, examples
from model_runs import Runs
from units import before_runs

from surgecast.ensemble.reducers import summarize
from surgecast.jobs import cli, forecast, load_job, run_job
from surgecast.jobs.files.documents import read_document
from surgecast.storage import open_store

FOLDERS = ("ensemble", "regions", "storage", "jobs", "tests", "docs", "deploy", "benchmarks", "notebooks")
for_each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture
def measles(tmp_path):
    """The modellers' job, and the one that fits it."""
    files = [tmp_path / "measles.yaml", tmp_path / "fitted.yaml"]
    for file, text in zip(files, examples("docs/guides/modellers.md", "yaml"), strict=True):
        file.write_text(text)
    return files


def test_isolation_halves_the_measles_outbreak(measles):
    runs = Runs(measles[0])
    free, isolated = (runs.drawn(scenario=scenario)["cases"].sum(axis=1).mean() for scenario in (0, 1))
    assert free > 2 * isolated > 100


@pytest.mark.slow
def test_the_measles_model_fits_its_own_runs(measles, client, tmp_path):
    admissions = Runs(measles[0]).drawn(scenario=0)["admissions"]
    middling = admissions[admissions.sum(axis=1).argsort()[len(admissions) // 2]]
    counts = pd.DataFrame(
        {"date": pd.date_range("2027-01-11", periods=len(middling)), "admissions": middling}
    )
    counts.to_csv(tmp_path / "admissions.csv", index=False)
    job = load_job(measles[1], fit={"effort": "quick"}, seeds=8)
    run_job(job, tmp_path / "fitted.zarr", cluster=client)
    fitted = open_store(tmp_path / "fitted.zarr", group="fit")["admissions"].sum("date").median("path")
    assert fitted.values.item() == pytest.approx(middling.sum(), rel=0.3)


@pytest.mark.slow
def test_the_analysts_examples(small_texas, monkeypatch):
    monkeypatch.chdir(small_texas)
    shutil.copy(ROOT / "docs/tutorial/hospitals.csv", small_texas)
    for line in examples("docs/guides/analysts.md", "sh")[0].splitlines():
        assert cli.main(shlex.split(line)[1:]) == 0
    names = {}
    for example in examples("docs/guides/analysts.md", "python"):
        exec(example, names)
    peaks = names["table"].query("region == 'O' and quantity == 'peak-icu'")["median"]
    assert peaks.tolist() == names["peak"].median("seed").values.tolist()
    assert (small_texas / "icu.html").exists() and names["ahead"].sizes["date"] == 14


@pytest.mark.parametrize("example", examples("docs/reference/jobs.md", "yaml")[:-1])
def test_each_section_of_the_jobs_page_fits_into_a_job(example, tmp_path):
    (tmp_path / "part.yaml").write_text(example)
    keys = read_document(tmp_path / "part.yaml").values
    planned = before_runs(load_job("texas-what-if", contacts="us", **keys), ["Q", "R"])
    assert len(planned.region) == 2 and not planned.failed_regions


def test_the_jobs_page_ends_with_a_job_of_two_diseases(tmp_path):
    (tmp_path / "job.yaml").write_text(examples("docs/reference/jobs.md", "yaml")[-1])
    diseases = load_job(tmp_path / "job.yaml").diseases
    assert [disease.data[0].file.name for disease in diseases.values()] == [
        "hospital.csv",
        "covid_counts.csv",
    ]


@for_each_page
def test_each_command_has_the_flags_that_a_page_gives_it(page):
    text = page.read_text("utf-8").replace("\\\n", "")
    for command, rest in re.findall(r"surgecast ([a-z]+)([^`\n#&]*)", text):
        known = parser_of(command)._option_string_actions
        assert set(re.findall(r"(?<= )--[a-z-]+", rest)) <= set(known), rest


def anchors_of(page):
    """Its headings' anchors, as GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@for_each_page
def test_links_lead_to_files_and_headings(page):
    """The site's build checks most of this, but not the README, nor a link that leaves the site."""
    within = ROOT if page.parent == ROOT else ROOT / "docs"
    for file, anchor in set(re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))):
        target = (page.parent / file).resolve() if file else page
        assert target.exists() and target.is_relative_to(within.resolve()), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"


def test_every_page_is_in_the_navigation_and_the_index():
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in ROOT.glob("docs/**/*.md")} - {"README.md"}
    for listing in ("mkdocs.yml", "docs/README.md"):
        assert pages - set(re.findall(r"[\w/-]+\.md", (ROOT / listing).read_text("utf-8"))) == set(), listing


def test_every_path_that_the_manual_or_the_code_names_is_in_a_clone():
    source = [
        file for folder in FOLDERS for kind in ("py", "yaml") for file in ROOT.glob(f"{folder}/**/*.{kind}")
    ]
    named = {}
    for page in PAGES:
        paths = re.findall(rf"(?<![\w/.-])(?:{'|'.join(FOLDERS)})/[\w./*-]*[\w*]", page.read_text("utf-8"))
        named |= dict.fromkeys(paths, page)
    for file in [*source, ROOT / "NOTICE"]:
        named |= dict.fromkeys(re.findall(r"\bdocs/[\w/-]+\.md", file.read_text("utf-8")), file)
    assert len(named) > 50
    assert {path: file.name for path, file in named.items() if not any(ROOT.glob(path))} == {}


@pytest.mark.slow
def test_the_generated_pages_are_up_to_date():
    check = subprocess.run(
        [sys.executable, ROOT / "docs/generate", "--check"], capture_output=True, text=True
    )
    assert check.returncode == 0, check.stderr


@pytest.mark.slow
def test_the_modellers_method_joins_a_forecast_and_a_backtest(tmp_path):
    shutil.copy(ROOT / "docs/tutorial/hospitals.csv", tmp_path)
    (example,) = examples("docs/guides/modellers.md", "python")
    (tmp_path / "mine.py").write_text(f"import logging\nlogging.basicConfig(level='INFO')\n{example}")
    done = subprocess.run([sys.executable, "mine.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "admissions" in done.stdout, done.stderr
    assert "the usual level and LastWeek" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("example", examples("docs/reference/immunisation.md", "yaml"))
def test_each_example_of_immunisation_gives_doses(example, tmp_path):
    (tmp_path / "job.yaml").write_text(example)
    planned = before_runs(load_job(tmp_path / "job.yaml"), ["TX"])
    usual, more = planned["doses_given"].sum(planned["doses_given"].dims[2]).values[0]
    assert more > usual and len(planned.attrs["averted_against"]) == 1


@pytest.mark.slow
def test_the_drive_for_infant_antibodies_frees_childrens_beds(tmp_path):
    (example,) = (text for text in examples("docs/guides/health-departments.md", "yaml") if "drive" in text)
    (tmp_path / "job.yaml").write_text(example)
    runs = forecast(None, tmp_path / "job.yaml", regions="TX", as_of="2024-11-30", seeds=300)
    drive = summarize(runs).query("scenario == 'drive'").set_index("quantity")["median"]
    assert drive["admissions-averted"] == pytest.approx(1040, rel=0.25)
    assert drive["pediatric-beds-needed"] == pytest.approx(2685, rel=0.25)
