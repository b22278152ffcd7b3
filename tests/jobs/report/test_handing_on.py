"""What a reader can take out of the page: an address, an image, a table and paper."""

# ruff: noqa: F811

import csv
import io
import re
import time

import numpy as np
import pypdfium2
import pytest
from chromium import browser, column, painted, visited  # noqa: F401
from firefox import firefox, pdf_of  # noqa: F401
from PIL import Image
from scipy import ndimage
from synthetic_store import epidemic
from winter_runs import winter_store  # noqa: F401

from surgecast.jobs.report import write_report
from surgecast.jobs.report.page import full_page
from surgecast.jobs.summary import Results
from surgecast.jobs.summary.shown import Shown

pytestmark = pytest.mark.slow

ODD, FORMULA = 'Doña Ana & #1, 50% + "a"', "=SUM(A1)"
REGIONS, SCENARIOS = ["Zone 10", ODD, FORMULA, "Zone 2"], ["status-quo", "moderate-compliance"]
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
BLUE = (0, 114, 178)
UNDRAWN = "hadnotbeendrawn"


@pytest.fixture(scope="module")
def dataset():
    dataset = epidemic(
        4, 2, regions=REGIONS, scenarios=SCENARIOS, total_region="total", title="A wave", as_of="2021-07-13"
    )
    dataset.attrs["warnings"] = [{"region": ODD, "message": "stale", "caution": "Its last report is old."}]
    return dataset.drop_vars("region_name")


@pytest.fixture(scope="module")
def report(dataset, tmp_path_factory):
    return write_report(dataset, tmp_path_factory.mktemp("report") / "report.html")


@pytest.fixture
def winter(winter_store, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "winter.html"
    return path if path.exists() else write_report(winter_store, path)


@pytest.fixture(scope="module")
def opened(browser, report):
    with visited(browser, report, permissions=["clipboard-read"]) as page:
        yield page


@pytest.fixture
def page(opened):
    opened.evaluate("location.hash = ''")
    painted(opened)
    return opened


def choose(page, region, scenario):
    page.select_option("#select-region", label=region)
    page.select_option("#select-scenario", label=scenario)
    painted(page)


def view_of(page):
    return page.inner_text("#outlook h2")


def saved(page, part, button):
    with page.expect_download() as download:
        part.get_by_role("button", name=button).first.click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def rows_of(data, delimiter=","):
    return list(csv.DictReader(io.StringIO(data, newline=""), delimiter=delimiter))


def blue_rows(image):
    """The rows of pixels that have the colour of a projection's line."""
    return np.flatnonzero((np.asarray(image.convert("RGB")) == BLUE).all(axis=2).any(axis=1))


def printed(data):
    """The letters of each page, whose spaces a PDF does not keep faithfully, and its picture."""
    document = pypdfium2.PdfDocument(data)
    words = ["".join(sheet.get_textpage().get_text_range().split()) for sheet in document]
    pictures = [np.array(sheet.render(1.5).to_pil().convert("RGB"), int) for sheet in document]
    document.close()
    return words, pictures


def curves(pictures):
    """How many patches of blue there are that are too tall for text or a legend."""
    patches = (ndimage.label(picture[..., 2] - picture[..., 0] > 40)[0] for picture in pictures)
    return sum(rows.stop - rows.start > 20 for each in patches for rows, _ in ndimage.find_objects(each))


def is_inked(picture):
    return len(picture.convert("RGB").getcolors(1 << 24)) > 30


def test_the_address_gives_the_same_view_after_reload_back_and_forward(page, dataset):
    opening = view_of(page)
    choose(page, ODD, SCENARIOS[1])
    page.get_by_role("link", name="Read the warning").click()
    page.reload()
    page.locator("body[data-ready]").wait_for()
    assert view_of(page) == f"{ODD} under {SCENARIOS[1]}"
    median = dataset["icu_census"].sel(region=ODD, scenario=SCENARIOS[1]).median("seed")
    np.testing.assert_allclose(column(page.locator("#answer figure").nth(1), "projected"), median, atol=0.06)
    assert "Its last report is old." in page.inner_text("#answer .lead:visible + .caution")
    for expected in (f"{ODD} under {SCENARIOS[1]}", f"{ODD} under {SCENARIOS[0]}", opening):
        page.go_back()
        assert view_of(page) == expected
    page.go_forward()
    assert page.input_value("#select-region") == ODD and view_of(page) == f"{ODD} under {SCENARIOS[0]}"


def test_back_returns_to_the_row_that_was_chosen(page):
    link = page.locator("#regions").get_by_role("link", name="Zone 2")
    link.scroll_into_view_if_needed()
    place = link.bounding_box()["y"]
    link.click()
    assert page.evaluate("[scrollY, location.hash]") == [0, "#region=Zone+2&scenario=status-quo"]
    page.go_back()
    painted(page)
    assert link.bounding_box()["y"] == pytest.approx(place, abs=2)


def test_an_address_of_a_region_that_is_absent_says_so(page):
    page.evaluate("location.hash = 'region=Atlantis'")
    assert "the region “Atlantis”, which this page does not have" in page.inner_text("main > .caution")


def test_the_region_box_is_first_in_order_and_brings_the_answer_into_view(page):
    box = page.locator("#select-region")
    assert box.locator("option").all_inner_texts() == [
        "total (all regions)",
        FORMULA,
        ODD,
        "Zone 2",
        "Zone 10",
    ]
    page.click("h1")
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.id") == "select-region"
    page.get_by_role("link", name="All regions", exact=True).click()
    depth, place = page.evaluate("scrollY"), box.bounding_box()
    assert depth > 400 and 0 < page.locator("#overview h2").first.bounding_box()["y"] < 200
    page.mouse.click(place["x"] + 20, place["y"] + 10)
    page.keyboard.press("Escape")
    assert page.evaluate("scrollY") == depth
    page.keyboard.press("End")
    assert page.inner_text("#answer h2:visible") == "Zone 10"
    assert 0 < page.locator(".lead:visible").bounding_box()["y"] < 300
    assert page.locator("#details").bounding_box()["y"] < page.locator("#overview").bounding_box()["y"]


def test_a_saved_image_says_what_it_shows(page):
    choose(page, "Zone 2", SCENARIOS[1])
    chart = page.locator("#answer figure").nth(1)
    assert chart.locator("figcaption small").inner_text() == f"Zone 2, under {SCENARIOS[1]}"
    page.evaluate(
        """() => {
            const pen = CanvasRenderingContext2D.prototype, { fillText } = pen;
            window.written = [];
            pen.fillText = function (...given) { written.push(given[0]); fillText.apply(this, given); };
        }"""
    )
    name, data = saved(page, chart, "Save image")
    assert name == "zone-2-under-moderate-compliance-icu-census.png"
    written = " ".join(page.evaluate("written"))
    for words in ("Icu_census", f"Zone 2, under {SCENARIOS[1]}", "data up to July 13, 2021", "Projection"):
        assert words in written
    assert "Single runs" not in written
    image = Image.open(io.BytesIO(data))
    assert image.width > 2000 and image.convert("RGBA").getextrema()[3] == (255, 255)
    # Under the title come the legend's short line and then the curve, and the dates are at the foot.
    rows = blue_rows(image)
    assert 150 < rows[0] < 300 and np.diff(rows).max() > 30 and len(rows) > 100
    for top, bottom in ((0, 150), (image.height - 90, image.height)):
        assert is_inked(image.crop((0, top, image.width, bottom)))
    assert page.evaluate("devicePixelRatio") == 1 and column(chart, "projected")


def test_every_chart_and_table_has_its_button(page):
    assert page.get_by_role("button", name="Save image").count() == page.locator(".plot:visible").count() > 10
    assert page.get_by_role("button", name="Save CSV").count() == page.locator("table:visible").count() > 2


def test_a_saved_table_has_the_stores_numbers(page, dataset):
    choose(page, ODD, SCENARIOS[1])
    name, data = saved(page, page.locator("#regions"), "Save CSV")
    rows = {row["Region"]: row for row in rows_of(data.decode("utf-8-sig"))}
    assert name == "regions-under-moderate-compliance.csv" and data.startswith(b"\xef\xbb\xbf")
    assert rows.keys() == {"total (all regions)", "Zone 10", ODD, f"'{FORMULA}", "Zone 2"}
    row, runs = rows[ODD], dataset.sel(region=ODD, scenario=SCENARIOS[1])
    assert row["Scenario"] == SCENARIOS[1] and "July 13, 2021" in row["Dates"] and "80%" in row["About"]
    found = [float(row[f"Admissions{end}"]) for end in ("", " (lower)", " (upper)")]
    assert found == pytest.approx(runs["admissions"].sum("date").quantile([0.5, 0.1, 0.9]).values, abs=0.5)
    assert float(row["Above icu-capacity"]) == float((runs["icu_census"].max("date") > 95).mean())
    assert float(rows["total (all regions)"]["Admissions"]) > 1000

    rows = rows_of(saved(page, page.locator("#scenarios"), "Save CSV")[1].decode("utf-8-sig"))
    assert [(row["Region"], row["Scenario"]) for row in rows] == [(ODD, name) for name in SCENARIOS]


def test_a_copied_table_pastes_as_a_table(page):
    section, pasted = page.locator("#regions"), "navigator.clipboard.readText()"
    expected = rows_of(saved(page, section, "Save CSV")[1].decode("utf-8-sig"))
    section.get_by_role("button", name="Copy").click()
    assert rows_of(page.evaluate(pasted), "\t") == expected
    select = "([first, last]) => getSelection().setBaseAndExtent(first, 0, last, last.childNodes.length)"
    rows = section.locator("tbody tr:visible").element_handles()
    page.evaluate(select, rows[1:3])
    page.keyboard.press("Control+c")
    assert rows_of(page.evaluate(pasted), "\t") == expected[1:3]
    # With its heading, each row still keeps to one line.
    page.evaluate(select, [section.locator("h2").element_handle(), rows[-1]])
    page.keyboard.press("Control+c")
    lines = page.evaluate(pasted).strip().splitlines()
    assert lines[0].startswith("Regions under") and len({line.count("\t") for line in lines[-5:]} - {0}) == 1
    assert lines[-5].startswith("total (all regions)\t")


def test_a_chosen_state_prints_by_itself(browser, winter):
    with visited(browser, winter) as page:
        name, data = saved(page, page.locator("#states"), "Save image")
        assert name.startswith("state-by-state") and is_inked(Image.open(io.BytesIO(data)))
        page.locator("#states a[title^='New York']").first.click()
        assert page.locator(".lead:visible").bounding_box()["y"] < 300
        charts = page.locator("#answer figure").count()
        for _ in range(2):
            words, pictures = printed(page.pdf())
            assert len(words) <= 2 and "NewYork(NY),underopen:" in words[0][:400]
            assert "allregions)" not in "".join(words) and "oneregion'sanswer" in words[-1]
            assert curves(pictures) >= charts == 2
            page.emulate_media(media="print")
            painted(page)


def test_printing_before_the_charts_are_drawn_loses_none(browser, page, report, tmp_path):
    # Timers never fire here, so no chart is drawn until the page is printed.
    stalled = tmp_path / "stalled.html"
    text = report.read_text("utf-8").replace("<head>", "<head><script>setTimeout = () => 0</script>", 1)
    stalled.write_text(text, "utf-8")
    with visited(browser, stalled, waits=False) as early:
        assert early.locator(".plot canvas").count() == 0
        early.emulate_media(media="print")
        warning = "(frame) => getComputedStyle(frame, '::after').content"
        assert UNDRAWN in early.locator("figure .frame").first.evaluate(warning).replace(" ", "")
        early.emulate_media(media="null")
        words, pictures = printed(early.pdf())
        assert UNDRAWN not in "".join(words) and "Assumptionsandsources" in "".join(words)
    expected_words, expected = printed(page.pdf())
    assert words == expected_words and curves(pictures) == curves(expected) >= 10
    assert all(np.abs(one - other).mean() < 0.2 for one, other in zip(pictures, expected, strict=True))


@pytest.mark.parametrize("stripped", [False, True])
def test_without_scripts_the_answer_and_one_chart_show_and_nothing_pretends(
    browser, winter, tmp_path, stripped
):
    text = winter.read_text("utf-8")
    path = tmp_path / "mail.html"
    path.write_text(re.sub(r"<script.*?</script>", "", text, flags=re.S) if stripped else text, "utf-8")
    with visited(browser, path, waits=False, java_script_enabled=stripped, **PHONE) as page:
        assert "expect a peak of about" in page.inner_text(".lead:visible")
        assert "beds are enough in nine runs of ten" in page.inner_text(".card:visible")
        (chart,) = page.locator("figure[data-panel]:visible").all()
        assert "total (all regions)" in chart.inner_text()
        assert is_inked(Image.open(io.BytesIO(chart.locator("img").screenshot())))
        assert page.locator(":is(.plot, select, button, input):visible").count() == 0
        assert page.locator("a[data-choose]:visible").count() > 5
        for link in page.locator("a[href]:visible").all():
            assert page.locator(link.get_attribute("href")).is_visible()
        for section in page.locator("section:visible").all():
            assert len(section.inner_text().splitlines()) > 1


def test_a_phone_has_the_peak_and_beds_in_view_and_values_on_a_tap(browser, report, dataset):
    with visited(browser, report, "#region=Zone+2&scenario=moderate-compliance", **PHONE) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        runs = dataset.sel(region="Zone 2", scenario=SCENARIOS[1])
        beds = page.locator(".beds:visible")
        assert f"Peak in hospital: {runs['census'].max('date').median().item():.0f} (" in beds.inner_text()
        assert "beds are enough" in beds.inner_text() and beds.bounding_box()["y"] < 700
        for heading in ("Peak in hospital", "Beds for 9 runs in 10"):
            place = page.locator("#regions").get_by_role("button", name=heading, exact=True).bounding_box()
            assert place["x"] + place["width"] <= 390
        box = page.locator("#select-scenario")
        width = box.bounding_box()["width"]
        assert box.evaluate("(box) => ((box.style.flex = 'none'), box.offsetWidth)") <= width

        chart = page.locator("#answer figure").nth(1)
        chart.locator(".plot").tap(position={"x": 300, "y": 20})
        day, median = re.match(
            r"Date: (.+?) · Median: ([\d.]+)", chart.get_by_role("status").inner_text()
        ).groups()
        assert float(median) == pytest.approx(runs["icu_census"].sel(date=day).median().item(), abs=0.06)


def test_regions_that_are_asked_for_keep_their_order_and_the_true_sum(browser, dataset, tmp_path):
    path = tmp_path / "some.html"
    alone = write_report(dataset, path, regions=["Zone 2"]).read_text("utf-8").partition("<script")[0]
    assert "Zone 10" not in alone and "Doña" not in alone and "all regions" not in alone
    write_report(dataset, path, regions=["Zone 10", "total", "Zone 2"])
    with visited(browser, path) as page:
        names = ["Zone 10", "total (all regions)", "Zone 2"]
        assert page.locator("#select-region option").all_inner_texts() == names
        assert page.locator("#regions tbody th:visible").all_inner_texts() == names
        assert page.inner_text("#answer h2:visible") == "Zone 10"
        choose(page, names[1], SCENARIOS[0])
        median = dataset["icu_census"].sel(scenario=SCENARIOS[0]).sum("region").median("seed")
        np.testing.assert_allclose(
            column(page.locator("#answer figure").nth(1), "projected"), median, atol=0.5
        )


def test_a_page_too_large_to_mail_charts_fewer_regions_and_says_so():
    dataset = epidemic(30, 1, 4, 3)
    cautions = [
        {"region": label, "message": "m", "caution": "Long. " * 60_000}
        for label in dataset["region"].values[1:]
    ]
    page = full_page(Shown(Results(dataset.assign_attrs(warnings=cautions))), None)
    assert 7_000_000 < len(page.encode()) < 10_000_000 and "most at risk of 30 regions." in page


def test_firefox_chooses_reloads_saves_and_prints(firefox, report, dataset, tmp_path):
    def find(query):
        return firefox.find_element("css selector", query)

    def download(button, pattern):
        find(button).send_keys("\ue007")
        for _ in range(300):
            files = list((tmp_path / "saved").glob(pattern))
            if files and files[0].stat().st_size and not list((tmp_path / "saved").glob("*.part")):
                return files[0]
            time.sleep(0.1)
        pytest.fail(f"no {pattern} was saved")

    firefox.navigate(report.as_uri())
    find("#select-region option:nth-child(3)").click()
    find("#select-scenario option:nth-child(2)").click()
    firefox.refresh()
    find("body[data-ready]")
    assert find("#outlook h2").text == f"{ODD} under {SCENARIOS[1]}"

    assert len(blue_rows(Image.open(download("#answer figure + figure .actions button", "*.png")))) > 100
    table = download("#scenarios [data-when]:not([hidden]) .actions button + button", "*.csv")
    row = rows_of(table.read_text("utf-8-sig"))[1]
    total = dataset["admissions"].sel(region=ODD, scenario=SCENARIOS[1]).sum("date").median().item()
    assert (row["Region"], float(row["Admissions"])) == (ODD, pytest.approx(total, abs=0.5))
    words, pictures = printed(pdf_of(firefox))
    assert len(words) <= 2 and "Ana&#1" in words[0][:300] and UNDRAWN not in "".join(words)
    assert curves(pictures) >= 2

    firefox.go_back()
    assert find("#outlook h2").text == f"{ODD} under {SCENARIOS[0]}"
