"""A job's season, the weeks that its store keeps, and what people are told of peaks."""

# ruff: noqa: F811

import html
import re

import numpy as np
import pandas as pd
import pytest
from chromium import browser, column, painted, visited  # noqa: F401
from forecast_runs import LIGHT
from synthetic_store import observe, season, two_diseases
from units import before_runs

from surgecast.ensemble.reducers import summarize
from surgecast.jobs import JobError, forecast, load_job, summary_text, write_report
from surgecast.jobs.summary import Results, brief_text

QUICK = {"effort": LIGHT, "forecast": {"learner_weight": 0}}


def waves(peak, first, last, freq="7D"):
    dates = pd.date_range(end=last, periods=len(pd.date_range(first, last, freq=freq)), freq=freq)
    level = 40 * np.exp(1.5 * np.cos(2 * np.pi * (dates - pd.Timestamp(peak)).days / 365.25))
    return pd.DataFrame({"date": dates, "admissions": np.round(level), "census": np.round(4 * level)})


def planned(counts, **keys):
    return before_runs(load_job(counts, population=1e6, fit=QUICK, **keys))


def words(text):
    return " ".join(html.unescape(re.sub(r"<(?!\d)[^>]*>", " ", text.partition("</main>")[0])).split())


@pytest.mark.parametrize("first", ["Oct 1", "October 1", "1 Oct", "1st october", "Oct. 1", "10-01"])
def test_a_seasons_days_take_ordinary_spellings(first):
    assert load_job("winter", season=[first, "May 31"]).season == load_job("season").season


@pytest.mark.parametrize(
    ("days", "cause"),
    [
        (["10/1", "May 31"], "does not say which is the month"),
        (["01-10", "31-05"], "'31-05' is not a day"),
        (["2024-10-01", "May 31"], "without one"),
        (["Oct 1", "Feb 29"], "not a day that every year has"),
        (["Oct 1", "Ma 31"], "not a day of the year"),
        (["Oct 1", "1 October"], "are the same"),
        ("Oct 1", "first and last day"),
    ],
)
def test_other_seasons_are_refused(days, cause):
    with pytest.raises(JobError, match=f"season.*{cause}"):
        load_job("winter", season=days)


@pytest.mark.parametrize(
    ("last_report", "days", "year", "end"),
    [
        ("2024-12-11", None, 2024, "2025-06-04"),
        ("2025-05-30", None, 2024, "2025-06-06"),
        ("2025-05-31", None, 2025, "2026-06-06"),
        ("2024-12-11", 14, 2024, "2024-12-25"),
    ],
)
def test_a_run_goes_to_the_end_of_the_week_that_ends_its_season(last_report, days, year, end):
    store = planned(waves("2024-01-15", "2024-09-01", last_report), season=["Oct 1", "May 31"], days=days)
    assert store.season == [f"{year}-10-01", f"{year + 1}-05-31"] and store.window[1] == end


def test_a_season_is_the_end_of_a_job_of_listed_diseases():
    job = load_job({"diseases": ["flu", "rsv"], "season": ["Oct 1", "May 31"]}, data="counts.csv")
    assert {(each.days, each.season) for each in job.diseases.values()} == {(None, job.season)}


@pytest.mark.parametrize(
    ("peak", "days", "start"),
    [
        ("2024-01-15", 180, "2024-07-15"),
        ("2024-01-15", 28, "2023-07-15"),
        ("2023-07-20", 180, "2024-01-20"),
    ],
)
def test_the_datas_own_season_starts_when_counts_are_lowest(peak, days, start):
    first, last = pd.to_datetime(planned(waves(peak, "2021-03-01", "2024-05-25"), days=days).season)
    assert abs((first - pd.Timestamp(start)).days) <= 14 and (last - first).days == 363


def test_data_have_no_season_without_an_earlier_year_or_an_epidemic():
    assert "season" not in planned(waves("2024-01-15", "2023-08-01", "2024-05-25")).attrs
    level = waves("2024-01-15", "2021-03-01", "2024-05-25").assign(admissions=500, census=2000)
    assert "season" not in planned(level).attrs


def test_the_store_keeps_six_years_of_whole_weeks_with_no_rescaling_for_a_break():
    counts = waves("2024-01-15", "2016-01-01", "2024-05-22", "D").set_index("date")
    counts.loc["2024-04-20":, "census"] *= 5
    counts.loc["2023-03-01"] = np.nan
    store = planned(counts.reset_index())
    assert any("rescales" in warning["message"] for warning in store.warnings)
    weeks = counts.resample("W-WED")
    assert store.sizes["week_ending"] == 313 and not any("revision_error" in name for name in store)
    np.testing.assert_array_equal(store.weekly_admissions[0], weeks.sum(min_count=7).admissions[-313:])
    np.testing.assert_allclose(store.weekly_census[0], weeks.mean().census[-313:], atol=0.01)


def test_a_forecast_of_revised_reports_is_unsure_of_a_peak_that_has_passed():
    counts = waves("2025-01-11", "2023-07-01", "2025-04-26")[["date", "admissions"]]
    fit = {"effort": LIGHT, "forecast": {"learner_weight": 0, "completeness": [0.8]}}
    runs = forecast(counts, "flu-season", regions="TX", fit=fit, seeds=200)
    assert runs.weekly_admissions[0, -1] == pytest.approx(counts.admissions.iloc[-1] / 0.8)
    errors = runs.revision_error_of_weekly_admissions[0]
    assert errors[-1] > errors[-10] > 0
    rows = summarize(runs).set_index("quantity")
    size, week = rows.loc["season-peak-admissions"], rows.loc["season-peak-admissions-week"]
    assert 170 < size.lower < size.upper < 195 and week.probability > 0.9


def two_regions(**attrs):
    """A's peak is ahead in 8 runs of 10, and B's has passed. Last season's were 500 and 100."""
    ahead, past = np.full((2, 2, 10, 8), 4), np.full((2, 66), 20.0)
    ahead[0, :, 2:, 2], ahead[0, 1, 2:, 2] = 100, 60
    past[:, 10], past[:, -3] = (500, 100), (200, 400)
    return season(ahead, past, **attrs)


def test_the_summary_and_the_report_give_each_peak_in_words(tmp_path):
    dataset = two_diseases(two_regions(total_region="US"))
    texts = [summary_text(dataset), brief_text(Results(dataset))]
    for text in (" ".join(each.split()) for each in texts):
        assert (
            "All together: expect a peak of about 728 admissions a week (80% interval 600 to 728), in the "
            "week ending Jan 25 (Dec 21 to Jan 25). The chance that the peak has passed is 20%. The chance "
            "of passing last season's peak of 600 is 80%. Influenza: expect a peak of about 546"
        ) in text[:600]
        assert "Place B (B) 400 Dec 21 (Dec 21-Dec 21) >99% >99% (was 100)" in text
        assert text.count("tested on few seasons") == 1 and "would be missed" not in text
    page = write_report(dataset, tmp_path / "report.html").read_text()
    assert "<b>RSV" not in page and "80% chance of passing last season's peak of 600" in words(page)
    assert (
        "Place B (B), under s1, all together: the season's peak has probably passed, at about 400"
        in words(page)
    )


def test_the_reader_is_told_which_weeks_a_peak_leaves_out():
    dataset = two_regions(season=["2024-10-01", "2025-05-31"]).isel(week_ending=slice(-9, None))
    dataset["weekly_admissions"][0, -2] = np.nan
    text = " ".join(summary_text(dataset.sel(region="A")).split())
    assert "The forecast stops on Mar 1, before the season ends" in text and "last season's" not in text
    assert "The reports begin in the week ending Nov 9" in text and "lack 1 week of the season" in text


def planner(ahead, past, **attrs):
    """A job of two diseases, whose runs have these patients in each week. One in 20 has twice as many."""
    runs = np.tile(ahead, (1, 1, 20, 1))
    runs[:, :, 0] *= 2
    return two_diseases(season(runs, [past], variable="census", **{"season": None} | attrs))


@pytest.mark.parametrize(
    ("ahead", "past", "expected"),
    [
        (
            [90, 95, 80, 70],
            [60, 70, 80],
            "Expect a peak of 95 in hospital (80% interval 95 to 95), in the week",
        ),
        (
            [75, 70, 60, 50],
            [60, 100, 80],
            "The peak has passed for now: 100 in hospital, in the week ending Dec 28. The chance of a higher "
            "one by Feb 1, when the forecast ends, is 5%. 75 beds are enough",
        ),
        ([75, 70, 60, 50], [100, 90, 80], "at least 100 in hospital, in or before the week ending Dec 21."),
        ([85, 90, 80, 70], [60, 100, 80], "week ending Jan 18, short of the earlier peak of 100 in hospital"),
        ([90, 95, *[70] * 6], [60, 70, 80], "in the week ending Jan 18 (Jan 18 to Jan 18)."),
    ],
)
def test_the_planner_expects_no_peak_below_one_that_is_reported(ahead, past, expected):
    dataset = planner(ahead, past)
    days = np.full(15, np.nan)
    days[::7] = past
    earlier_release = observe(dataset.drop_dims("week_ending"), "census", [days], last="2025-01-04")
    for store in (dataset, earlier_release):
        text = " ".join(summary_text(store).split())
        assert expected in text and ("Expect a peak" in text) == (max(ahead) > max(past))


def test_a_long_run_headlines_the_seasons_peak_alone():
    text = summary_text(planner([90, 95, *[70] * 6], [60, 100, 80], season=["2024-12-15", "2025-03-01"]))
    assert "at about 100 patients in hospital" in text and "From now on, 95 beds are enough" in text
    assert "Expect a peak" not in text and "Peak in hospital" not in text


@pytest.mark.slow
def test_none_of_winters_headlines_expects_a_peak_below_a_report(tmp_path):
    runs = forecast(None, "winter", fit=QUICK, seeds=128)
    page = write_report(runs, tmp_path / "winter.html").read_text()
    leads = re.findall(r'<p class="lead"[^>]*>[^<(]*?(?:\((\w\w)\)|(US) \(all regions\)): ([^<]*)</p>', page)
    reports = runs.adjusted_census.to_pandas().dropna(axis=1, how="all").T
    reports["US"] = reports.ffill().sum(axis=1)
    assert len({state or total for state, total, _ in leads}) == 53
    kinds, patients = set(), re.compile(r"(\d[\d,]*)(?: \(adjusted\))? in hospital")
    for state, total, lead in leads:
        region, size = state or total, int(patients.search(lead)[1].replace(",", ""))
        counts = reports[region].dropna()
        kinds.add(lead.startswith("expect a peak"))
        assert size >= counts.iloc[-1], (region, lead)
        if not any(each["region"] == region and "census" in each["message"] for each in runs.warnings):
            assert size >= 0.99 * counts.max(), (region, lead)
        if state:
            text = " ".join(summary_text(runs.sel(region=state)).split())
            assert patients.search(text)[1] == f"{size:,}"
    assert kinds == {True, False}


@pytest.mark.slow
def test_the_page_draws_the_chosen_season_over_the_last(browser, tmp_path):
    dataset = two_diseases(two_regions())
    with visited(browser, write_report(dataset, tmp_path / "season.html")) as page:
        page.select_option("#select-region", label="Place A (A)")
        page.select_option("#select-scenario", label="s1")
        painted(page)
        chart = page.locator("#answer figure").first
        assert "2023-24" in chart.locator(".legend").inner_text()
        assert column(chart, "projected") == [28, 28, 420, *[28] * 5]
        assert column(chart, "season-1") == [*[20] * 10, 500, *[20] * 11]
        assert column(chart, "observed")[:14] == [*[20] * 11, 200, 20, 20]


@pytest.mark.slow
@pytest.mark.parametrize(("free", "drawn"), [(150, True), (5000, False)])
def test_a_capacity_far_above_the_epidemic_is_stated_and_not_drawn(browser, tmp_path, free, drawn):
    dataset = planner([90, 95, 80, 70], [60, 70, 80]).assign(
        staffed_beds_for_census=("region", [4000 + free]), other_patients_beside_census=("region", [4000])
    )
    with visited(browser, write_report(dataset, tmp_path / "beds.html")) as page:
        chart = page.locator("#answer figure").first
        assert (f"Beds available: {free:,}, far above this chart." in chart.inner_text()) != drawn
        assert column(chart, "limits")[:1] == [free] * drawn
        assert 95 < chart.evaluate("figure => figure.plot.y_range.end") < 200
