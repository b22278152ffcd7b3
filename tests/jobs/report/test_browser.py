"""The page in a real browser with the network off."""

# ruff: noqa: F811

import re

import numpy as np
import pytest
from chromium import browser, column, painted, visited  # noqa: F401
from synthetic_store import ensemble, epidemic, fitted, observe, policies, two_diseases
from winter_runs import BEDS, OTHER_PATIENTS, winter_store  # noqa: F401

from surgecast.jobs.report.writing import write_page
from surgecast.jobs.summary import Results
from surgecast.storage import open_store

pytestmark = pytest.mark.slow

HOSTILE = ["<script>alert(1)</script>", "=1+1", "<img src=x onerror=alert(2)>$$x$$ {a}"]


def opened(browser, folder, dataset, fit=None):
    write_page(Results(dataset, fit), folder / "report.html")
    return visited(browser, folder / "report.html")


def figure(page, section, title):
    return page.locator(f"#{section} figure").filter(has=page.locator("figcaption", has_text=title)).first


@pytest.fixture(scope="module")
def dataset():
    dataset = epidemic(3, 3, regions=HOSTILE, scenarios=HOSTILE, title=HOSTILE[0], sources=HOSTILE)
    dataset.attrs["job"] = {"description": HOSTILE[2], "scenarios": [{"name": name} for name in HOSTILE]}
    dataset.attrs["warnings"] = [{"region": HOSTILE[1], "message": HOSTILE[0]}]
    dataset.attrs["thresholds"][1]["title"] = HOSTILE[2]
    dataset["observed_admissions"][0] = 40
    dataset = dataset.drop_vars("region_name").assign_coords(variant_date=dataset["date"].values)
    return dataset.assign(variant_share=("variant_date", np.linspace(0, 1, 30)))


@pytest.fixture(scope="module")
def page(browser, dataset, tmp_path_factory):
    with opened(browser, tmp_path_factory.mktemp("page"), dataset, fitted(dataset)) as page:
        yield page


def choose(page, **labels):
    for name, label in labels.items():
        page.select_option(f"#select-{name}", label=label)
    painted(page)


def test_the_selectors_change_the_charts_to_the_stores_figures(page, dataset):
    chart, pictures = figure(page, "outlook", "Deaths"), set()
    for region, scenario in ((0, 0), (1, 0), (1, 2)):
        choose(page, region=HOSTILE[region], scenario=HOSTILE[scenario])
        bounds = np.quantile(dataset["deaths"][region, scenario], [0.5, 0.1, 0.9], axis=0)
        np.testing.assert_allclose(column(chart, "projected"), bounds[0], atol=0.01)
        np.testing.assert_allclose(column(chart, "projected-band"), [*bounds[1], *bounds[2][::-1]], atol=0.01)
        pictures.add(chart.locator(".plot").screenshot())
    assert len(pictures) == 3
    rt = np.median(fitted(dataset)["rt"][1], axis=0)
    np.testing.assert_allclose(column(figure(page, "outlook", "Reproduction"), "fitted"), rt, atol=0.001)
    admissions = figure(page, "outlook", "Admissions")
    assert column(admissions, "observed") == dataset["observed_admissions"][1].values.tolist()
    assert column(admissions, "limits")[:2] == [30, 30]
    assert admissions.evaluate("(figure) => figure.plot.left[0].axis_label") == "People a day"


def test_single_runs_are_optional(page, dataset):
    choose(page, region=HOSTILE[2], scenario=HOSTILE[1])
    chart = figure(page, "outlook", re.compile("^Census"))
    assert column(chart, "paths") == []
    page.check("#show-paths")
    assert column(chart, "paths")[:30] == dataset["census"][2, 1, 0].values.tolist()


def test_the_risk_map_follows_its_threshold(page, dataset):
    chart = page.locator("#risk figure")
    choose(page, threshold=HOSTILE[2])
    expected = (dataset["icu_census"].max("date") > 95).mean("seed").values
    assert sorted(column(chart, "cells", "value")[3:]) == pytest.approx(sorted(expected.ravel()))
    choose(page, threshold="Above stage-4")
    assert column(chart, "on-dark", "text").count("already above") == 3


def test_a_threshold_already_passed_gets_words_and_no_curve(page):
    chart = figure(page, "scenarios", "Above stage-4")
    choose(page, region=HOSTILE[0])
    assert "Already above: the 7-day mean was 40" in chart.inner_text() and not column(chart, "scenario-0")
    choose(page, region=HOSTILE[1])
    assert "Already" not in chart.inner_text() and chart.locator(".plot").bounding_box()["width"] > 300


def test_the_table_sorts_and_leads_to_a_region(page, dataset):
    choose(page, scenario=HOSTILE[0])
    table = page.locator("#regions table:visible")
    deaths = dataset["deaths"].sum("date").median("seed").values
    table.get_by_role("button", name="Deaths").click()
    assert table.locator("tbody th").all_inner_texts()[1:] == [HOSTILE[i] for i in np.argsort(-deaths[:, 0])]
    table.get_by_role("button", name="Deaths").click()
    choose(page, scenario=HOSTILE[2])
    assert table.locator("tbody th").all_inner_texts()[:3] == [HOSTILE[i] for i in np.argsort(deaths[:, 2])]
    table.get_by_role("link", name="=1+1").click()
    assert page.inner_text("#outlook h2") == f"=1+1 under {HOSTILE[2]}"
    assert HOSTILE[0] in page.inner_text("#warnings")


def test_names_stay_text_even_in_a_tooltip(page):
    assert page.title() == page.inner_text("h1") == HOSTILE[0]
    assert page.locator("#select-scenario option").all_inner_texts() == HOSTILE
    chart = figure(page, "answer", "median of each scenario")
    chart.scroll_into_view_if_needed()
    x, y = chart.evaluate(
        """(figure) => {
            const view = Bokeh.index.roots.find((root) => root.model === figure.plot);
            const { x, y } = figure.plot.renderers.find((r) => r.name === "scenario-2").data_source.data;
            const box = view.el.getBoundingClientRect();
            return [box.x + view.frame.x_scale.compute(x[25]), box.y + view.frame.y_scale.compute(y[25])];
        }"""
    )
    page.mouse.move(x, y, steps=3)
    page.locator(".bk-tooltip-row-label", has_text=HOSTILE[2]).first.wait_for()
    assert page.locator("script").count() == 3 and page.locator("img").count() == 0


def test_it_fits_a_phone_and_prints_every_chart(page):
    page.set_viewport_size({"width": 360, "height": 740})
    painted(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.evaluate("location.hash = ''")
    page.pdf()
    inked = "(c) => new Set(c.getContext('2d').getImageData(0, 0, c.width, c.height).data).size > 50"
    assert all(canvas.evaluate(inked) for canvas in page.locator("#outlook canvas.printed").all())
    page.emulate_media(media="print")
    assert not page.locator("#selectors").is_visible()
    assert page.locator("#outlook canvas.printed:visible").count() == page.locator("#outlook figure").count()
    page.emulate_media(media="screen")


def test_the_trade_off_marks_the_chosen_policy(browser, tmp_path):
    cases = {"early": (8, 0, 0), "middle": (5, 1, 2), "late": (3, 6, 6)}
    dataset = policies(cases, choose_policy={"threshold": "icu-capacity", "max_risk": 0.2})
    with opened(browser, tmp_path, dataset) as page:
        chart = page.locator("#policies figure")
        points = {n: (column(chart, n, "x"), column(chart, n)) for n in ("safe", "chosen", "fresh", "risky")}
        assert points == {
            "safe": ([8], [0]),
            "chosen": ([5], [0.1]),
            "fresh": ([5], [0.2]),
            "risky": ([3], [0.6]),
        }
        assert "middle has the fewest restricted days" in page.inner_text("#answer")


def test_a_users_model_with_weekly_data_one_region_and_one_seed(browser, tmp_path):
    dataset = ensemble({"bites": np.full((1, 1, 1, 14), 3)}, observed_period_days=7)
    dataset = observe(dataset, "bites", [[14] + [np.nan] * 6 + [21]], last="2021-07-13")
    with opened(browser, tmp_path, dataset) as page:
        assert page.inner_text(".lead:visible").startswith(
            "Bites in Place A (A), up to July 27, 2021: about 42"
        )
        assert "shows no uncertainty" in page.inner_text("#answer")
        chart = figure(page, "outlook", "Bites")
        assert column(chart, "observed") == [2, 3] and "mean of 7 days" in chart.inner_text()


def test_failed_regions_and_missing_levels(browser, tmp_path):
    limits = [("beds", "census", 1, [150, 150, np.nan])]
    dataset = epidemic(3, 1, 8, 1, thresholds=limits, failed_regions={"A": "no data"})
    dataset = dataset.drop_vars(["admissions", "observed_admissions", "deaths", "icu_census"])
    dataset["census"][0] = -1
    with opened(browser, tmp_path, dataset) as page:
        assert "1 region could not be run" in page.inner_text("#answer")
        assert "Place A (A): no data" in page.inner_text("#warnings")
        assert page.locator("#select-region option").count() == 3
        choose(page, region="Place C (C)")
        assert "No level is known" in figure(page, "scenarios", "Above beds").inner_text()
        choose(page, region="Place B (B)")
        assert column(figure(page, "outlook", "Census"), "limits")[0] == 150


def test_diseases_are_stacked_under_capacity_and_a_tile_chooses_its_state(browser, tmp_path, winter_store):
    dataset = open_store(winter_store).load()
    dataset.attrs["diseases"] = {"flu": HOSTILE[0], "covid": HOSTILE[2]}
    with opened(browser, tmp_path, dataset) as page:
        lead = page.locator(".lead:visible").inner_text()
        assert (
            lead.startswith("total (all regions), under open: expect a peak of about")
            and f"{HOSTILE[0]} is rising" in lead
        )

        page.locator("#states a.tile[title^='New York'] small").first.click()
        choose(page, scenario="masks")
        assert page.locator(".lead:visible").inner_text().startswith("New York (NY), under masks")
        chart = figure(page, "answer", "Patients in hospital")
        outline = column(chart, "disease-1")  # along the bottom, and back along the top
        median = dataset["census"].sel(region="NY", scenario="masks").median("seed")
        np.testing.assert_allclose(outline[len(outline) // 2 :][:28][::-1], median, atol=0.51)
        assert f"Beds available: {BEDS - OTHER_PATIENTS:,}, far above this chart." in chart.inner_text()


def test_children_and_what_is_averted_follow_the_chosen_region(browser, tmp_path):
    dataset = epidemic(2, 2, scenarios=HOSTILE[:2], total_region=None)
    dataset = two_diseases(
        dataset.assign(pediatric_census=(dataset["census"] // 5).assign_attrs(kind="count"))
    )
    dataset["pediatric_census"].attrs = {"kind": "count", "basis": "reported", "assumed_in": ["B"]}
    with opened(browser, tmp_path, dataset.assign_attrs(averted_against={HOSTILE[1]: HOSTILE[0]})) as page:
        for region, is_reported in (("Place A (A)", True), ("Place B (B)", False)):
            choose(page, region=region)
            chart = figure(page, "beds", "Pediatric_census")
            chart.scroll_into_view_if_needed()
            chart.locator("canvas").first.wait_for(state="attached")
            painted(page)
            assert bool(column(chart, "high")) == is_reported
            text = page.locator("#averted").inner_text()
            assert f"Against {HOSTILE[0]}:" in text and ("are children's" in text) == is_reported
