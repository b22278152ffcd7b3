"""The backtest's page, from made-up forecasts."""

# ruff: noqa: F811

import dataclasses
import re

import numpy as np
import pandas as pd
import pytest
from chromium import browser, column, visited  # noqa: F401

from surgecast.ensemble.scores import HUB_LEVELS
from surgecast.jobs.backtest import Backtest, backtest_text
from surgecast.jobs.backtest.page import page

pytestmark = pytest.mark.slow

HOSTILE = "</script><img src=x onerror=alert(1)>"


def made_up(names, targets, origins, horizons=range(1, 22)):
    """Weekly origins on waves that are larger in each later region. A level is a share of twice the truth."""
    days = pd.date_range("2022-01-01", periods=7 * origins + 60)
    wave = pd.Series(200 + 150 * np.sin(np.arange(len(days)) / 23), days)
    sizes = {region: i + 1 for i, region in enumerate(names)}
    axes = {
        "region": list(names),
        "origin": days[35::7][:origins],
        "target": targets,
        "horizon": horizons,
        "model": ["surgecast", "baseline"],
    }
    rows = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    rows["date"] = rows.origin + pd.to_timedelta(rows.horizon, "D")
    rows["observed"] = (rows.date.map(wave) * rows.region.map(sizes)).round()
    scale = rows.observed * rows.target.map(targets.index).add(2) * np.where(rows.model == "baseline", 3, 1)
    rows[list(HUB_LEVELS)] = np.outer(scale, HUB_LEVELS)
    outcomes = {
        (region, target): (wave * size).round() for region, size in sizes.items() for target in targets
    }
    thresholds = pd.DataFrame(columns=["threshold", "crossed"])
    failures = pd.DataFrame({"region": [HOSTILE], "origin": ["2022-01-01"], "reason": [HOSTILE]})
    return Backtest(HOSTILE, names, rows, thresholds, failures, outcomes)


def opened(browser, backtest, folder):
    (folder / "page.html").write_text(page(backtest), "utf-8")
    return visited(browser, folder / "page.html")


def test_a_backtest_writes_its_page(finished):
    text = (finished[1] / "forecasts.html").read_text("utf-8")
    words = text.partition("<script")[0]
    assert words.count("<figure") == 2 and "San Angelo: inpatients" in text
    assert "By days ahead" in words and "By region" in words and "Hospital capacity" in words
    assert not re.search(r"https?:|\bnan\b|Origins|census|hospital-capacity", words)


def test_each_region_shows_its_own_forecasts_and_names_stay_text(browser, tmp_path):
    backtest = made_up({"A": "Ash", "B": HOSTILE}, ["census", "admissions"], 3)
    rows = backtest.forecasts.query("region != 'A' or target != 'admissions'")
    backtest = dataclasses.replace(backtest, forecasts=rows)
    del backtest.outcomes["A", "admissions"]
    backtest.outcomes["B", "census"].iloc[20] = np.nan
    with opened(browser, backtest, tmp_path) as shown:
        census, admissions = shown.locator("figure").all()
        assert admissions.locator(".note").inner_text() == "No forecast was made."
        shown.select_option("#select-region", label=HOSTILE)
        assert census.locator("figcaption").inner_text() == f"{HOSTILE}: inpatients"
        assert shown.locator("img[src=x]").count() == 0 and HOSTILE in shown.locator("h1").inner_text()

        ours = rows.query("region == 'B' and target == 'census' and model == 'surgecast'")
        medians = np.array(column(census, "median"))
        assert medians[~np.isnan(medians)] == pytest.approx(ours[0.5].to_numpy(), abs=0.5)
        for layer, lower, upper in (("band-50", 0.25, 0.75), ("band-95", 0.025, 0.975)):
            # The three fans overlap, so each needs a layer of its own.
            outlines = [column(census, f"{layer}-{lane}") for lane in range(3)]
            assert all(outlines)
            outline = np.concatenate(outlines)
            assert (min(outline), max(outline)) == pytest.approx(
                (ours[lower].min(), ours[upper].max()), abs=0.5
            )
        reported = backtest.outcomes["B", "census"]["2022-01-08":"2022-03-13"]
        np.testing.assert_array_equal(column(census, "reported"), reported)
        assert column(admissions, "median")
        flat = np.array(column(census, "baseline"))
        theirs = rows.query("region == 'B' and target == 'census' and model == 'baseline'")
        assert flat[~np.isnan(flat)] == pytest.approx(theirs[0.5].to_numpy(), abs=0.5)


def test_the_verdict_comes_first_and_losing_regions_are_marked_in_words():
    backtest = made_up({"A": "Ash", "B": "Birch", "C": "Cedar"}, ["census", "icu_census"], 2)
    rows = backtest.forecasts
    loses = (rows.model == "surgecast") & ((rows.region == "A") | (rows.target == "icu_census"))
    rows.loc[loses, list(HUB_LEVELS)] *= 4
    verdict = "did better than assuming no change for inpatients, and did worse than that for ICU patients."
    text, html = " ".join(backtest_text(backtest).split()), page(backtest).partition("<script")[0]
    for words in (text, html):
        assert words.index(verdict) < words.index("lost in 1 of 3 regions: Ash.") < words.index("WIS")
    marked = re.findall(r"<tr>(?:(?!</tr>).)*?>(\w+) \(\w\)<(?:(?!</tr>).)*<small>worse", html, re.S)
    assert marked == ["Ash", "Ash", "Birch", "Cedar"]


def test_a_forecast_of_one_date_has_width(browser, tmp_path):
    with opened(browser, made_up({"A": "Ash"}, ["census"], 1, [7]), tmp_path) as shown:
        assert np.ptp(column(shown.locator("figure"), "band-50-0", "x")) > 0


def test_many_regions_and_origins_make_a_page_under_5_mb():
    text = page(made_up({f"R{i}": f"Place {i}" for i in range(22)}, ["census", "icu", "admissions"], 60))
    assert len(text.encode()) < 5_000_000 and "Place 21: icu" in text
    assert "evenly spaced" not in text


def test_more_origins_are_thinned_and_the_page_says_so():
    assert "Only evenly spaced forecasts are drawn" in page(made_up({"A": "Ash"}, ["census"], 61))
