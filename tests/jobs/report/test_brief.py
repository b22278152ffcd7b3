"""The one-page brief."""

# ruff: noqa: F811

import html
import re
import tarfile
from pathlib import Path

import numpy as np
import pypdfium2
import pytest
import xarray as xr
from chromium import browser  # noqa: F401
from synthetic_store import ensemble, epidemic, season, two_diseases, write

from surgecast.jobs import write_report
from surgecast.jobs.cli import main


def words_in(path):
    body = path.read_text("utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def overflowing(**options):
    """Austin is 10 over its 100 beds on 5 days, and 2 over on 3 with masks. Waco is never over."""
    census = np.full((2, 2, 4, 10), 90)
    census[0, 0, :, 2:7], census[0, 1, :, 2:5] = 110, 102
    options = {"regions": ["O", "M"], "scenarios": ["open", "masks"], "total_region": "TX"} | options
    runs = ensemble({"census": census}, thresholds=[("beds", "census", 1, 100)], **options)
    return runs.assign_coords(region_name=("region", np.array(["Austin", "Waco"], object)))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    warning = {"region": "O", "message": "Give --map", "caution": "Some reports are missing."}
    return write(overflowing(warnings=[warning]), tmp_path_factory.mktemp("brief") / "s.zarr")


def test_it_gives_one_regions_answer_with_no_script(store, tmp_path):
    out = tmp_path / "b.html"
    assert main(["report", store, "--regions", "AUSTIN", "--brief", "--out", str(out)]) == 0
    words, page = words_in(out), out.read_text("utf-8")
    assert words.startswith("Austin (O)") and "Waco" not in words
    assert "overflow is 50 bed-days under open and 6 under masks" in words
    assert words.index("Some reports are missing.") < words.index("The shortfall") and "--map" not in words
    assert "<script" not in page and page.count("data:image/png") == 1 and len(page) < 150_000


@pytest.mark.parametrize(
    ("regions", "places"),
    [
        (None, ["TX (all regions)"]),
        (["m", "TSA O", "Waco"], ["Waco (M)", "Austin (O)"]),
        ("Texas", ["TX (all regions)"]),
    ],
)
def test_regions_go_by_label_or_name(store, tmp_path, regions, places):
    page = write_report(store, tmp_path / "b.html", regions=regions, brief=True).read_text("utf-8")
    assert re.findall("<h1>(.*?)</h1>", page) == places


@pytest.mark.parametrize(
    ("attrs", "flags", "message"),
    [
        ({}, ["--regions", "Austen"], "no region 'Austen'; did you mean 'Austin'"),
        ({}, ["--regions", ","], "name at least one"),
        ({"failed_regions": {"M": "no data"}}, ["--regions", "waco"], "Waco could not be run"),
        ({"total_region": None}, [], "name one or more with --regions"),
    ],
)
def test_a_region_without_figures_is_refused(tmp_path, capsys, attrs, flags, message):
    store = write(overflowing(**attrs), tmp_path / "s.zarr")
    assert main(["report", store, "--brief", "--out", str(tmp_path / "b.html"), *flags]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "b.html").exists()


def test_it_reads_no_other_region(tmp_path):
    store = write(overflowing(), tmp_path / "s.zarr")
    for chunk in Path(store).glob("census/c/1/*/*/*"):
        chunk.write_bytes(b"damaged")
    assert "50 bed-days" in words_in(write_report(store, tmp_path / "b.html", regions="O", brief=True))
    with pytest.raises(Exception, match=r"(?i)damaged|zstd"):
        write_report(store, tmp_path / "b.html", regions="M", brief=True)


def test_it_says_what_changed_as_does_the_full_report(store, tmp_path):
    earlier = overflowing(as_of="2021-07-06")
    earlier = earlier.assign(census=earlier.census.copy(data=earlier.census.values - 30))
    options = {"regions": "O", "since": earlier}
    assert "from <1% to >99%" in words_in(write_report(store, tmp_path / "b.html", brief=True, **options))
    full = write_report(store, tmp_path / "r.html", **options).read_text("utf-8").partition("<script")[0]
    assert "What changed" in full and "Waco" not in full


def long_names():
    names = [f"{'a very long name ' * 11}{number}" for number in range(9)]
    cautions = [{"region": "A", "message": "", "caution": f"{'Take great care. ' * 7}{n}."} for n in range(9)]
    scenarios = [{"name": name, "description": "It means a lot. " * 60} for name in names]
    runs = epidemic(1, 9, title="<b>Long</b> " * 99, warnings=cautions, job={"scenarios": scenarios})
    return runs.assign_coords(scenario=np.array(names, object), region_name=("region", ["Llanfair " * 20]))


def first_release(folder):
    with tarfile.open(Path(__file__).parents[2] / "releases/0.1.0/store.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return next(folder.iterdir())


KINDS = {
    "scenarios": lambda _: epidemic(3, 40, 10),
    "diseases": lambda _: two_diseases(epidemic(2, 1)),
    "season": lambda _: season(np.full((1, 1, 8, 8), 5), np.full((1, 14), 20)),
    "one run and no limit": lambda _: epidemic(1, 1, 1, thresholds=[]),
    "long names": lambda _: long_names(),
    "0.1.0": first_release,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_each_region_prints_whole_on_one_page(browser, tmp_path, kind):
    runs = KINDS[kind](tmp_path)
    regions = (
        ["A", "B"]
        if kind == "diseases"
        else [str(xr.open_zarr(runs).region.values[0])]
        if kind == "0.1.0"
        else ["A"]
    )
    path = write_report(runs, tmp_path / "b.html", regions=regions, brief=True)
    with browser.new_context(java_script_enabled=False, offline=True) as context:
        page = context.new_page()
        page.goto(path.as_uri())
        for paper in ("Letter", "A4"):
            sheets = pypdfium2.PdfDocument(page.pdf(format=paper))
            assert len(sheets) == len(regions)
            for sheet in sheets:
                text = sheet.get_textpage().get_text_range()
                assert text.index("How far to trust it") < text.index("Made by Surgecast")
                (chart,) = sheet.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE])
                assert chart.get_matrix().d > 140  # points high
