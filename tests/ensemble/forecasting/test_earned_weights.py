"""Methods for series of any kind, the weights that they earn, and what a reader is told of them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from forecast_runs import LIGHT, hospital_counts
from made_up_counts import counts_of
from units import first_shares, warnings_in

from surgecast.ensemble.forecasting.levels import known_sums
from surgecast.ensemble.forecasting.method import weeks_ago
from surgecast.ensemble.forecasting.methods import built_in_methods
from surgecast.ensemble.forecasting.settings import Forecast
from surgecast.jobs import forecast, summary_text, write_report
from surgecast.jobs.summary import Results, brief_text

QUICK = {"fit": {"effort": LIGHT}, "seeds": 400}
RHYTHM = np.array([1.15, 1.15, 1.1, 1.05, 1, 0.75, 0.8])


def words(text):
    return " ".join(text.split())


def all_patients(days=240, last="2024-05-15", at_christmas=1.0):
    """80 admissions a day with a weekly rhythm. A fifth of the patients leave each day."""
    rng, dates = np.random.default_rng(1), pd.date_range(end=last, periods=days)
    holiday = (dates.strftime("%m%d") >= "1223") | (dates.strftime("%m%d") <= "0102")
    admissions, census = (
        rng.poisson(80 * RHYTHM[dates.day_of_week] * np.where(holiday, at_christmas, 1)),
        [400],
    )
    for arrived in admissions:
        census.append(rng.binomial(census[-1], 0.8) + arrived)
    return pd.DataFrame({"date": dates, "admissions": admissions, "census": census[1:]})


@pytest.fixture(scope="module")
def calm():
    return forecast(all_patients(), population=30_000, **QUICK)  # too few for any epidemic of that size


def test_a_hospital_with_no_epidemic_keeps_its_level_rhythm_and_scatter(calm):
    admissions, expected = calm.admissions.values[0, 0], 80 * RHYTHM[calm.indexes["date"].day_of_week]
    assert admissions.mean(axis=0) == pytest.approx(expected, rel=0.1)
    assert admissions.std(axis=0).mean() == pytest.approx(np.sqrt(80), rel=0.35)
    last_week = calm.census.values[0, 0, :, -7:]
    assert last_week.mean() == pytest.approx(400, rel=0.03)
    assert last_week.std(axis=0).mean() == pytest.approx(np.sqrt(400), rel=0.5)


def test_its_reader_is_told_so_and_how_it_has_done(calm, tmp_path):
    assert not warnings_in(calm) and not calm.epidemic
    census = calm.track_record[1]
    assert census["shares"]["the fitted model"] == 0 and census["error"] < census["flat_line_error"]
    page = write_report(calm, tmp_path / "report.html").read_text()
    for text in map(words, (summary_text(calm), brief_text(Results(calm)), page)):
        assert "The counts show no epidemic" in text and "rests on the usual level" in text
        assert (
            f"8 weeks, its weekly figures were out on average by {census['error']:.1%} for inpatients" in text
        )


def test_weeks_that_only_an_epidemic_model_reaches_get_a_warning():
    (warning,) = warnings_in(forecast(all_patients(), days=29, population=30_000, **QUICK))
    assert "after week 4 rest on the model alone. Do not rely on them" in warning


def test_a_wave_that_has_just_begun_is_an_epidemic():
    counts = all_patients()[["date", "admissions"]]
    counts.loc[len(counts) - 14 :, "admissions"] *= 2
    assert first_shares(counts)["the fitted model"] > 0


def test_it_learns_the_dip_at_christmas():
    counts = all_patients(days=1100, last="2023-12-17", at_christmas=0.7)[["date", "admissions"]]
    weeks = forecast(counts, **QUICK).admissions.values.reshape(-1, 4, 7).mean(axis=(0, 2))
    assert weeks[1] < 0.9 * 80 and weeks[3] == pytest.approx(80, rel=0.06)


@pytest.mark.parametrize("peak", ["2015-01-17", "2015-07-18"])
def test_the_season_is_the_datas_own(peak):
    dates = pd.date_range(peak, periods=52 * 8 + 1, freq="7D")
    from_peak = ((dates - dates[0]).days.to_numpy() / 365.25 + 0.5) % 1 - 0.5
    mean = 600 + 1200 * np.exp(-((52 * from_peak / 3) ** 2))
    counts = pd.DataFrame({"date": dates, "admissions": np.random.default_rng(0).poisson(mean)})
    runs = forecast(counts[:-5], **QUICK)  # before much of a rise shows
    assert np.median(runs.admissions[..., -7:].sum("date")) == pytest.approx(mean[-2], rel=0.15)
    assert mean[-2] > 2 * mean[-6] and runs.track_record[0]["shares"]["earlier years"] > 0.7


def with_wastewater(days_ahead, seed=0):
    """Five months of three regions. With None, the wastewater has nothing to do with them."""
    rng, dates = np.random.default_rng(seed), pd.date_range("2024-01-06", periods=21, freq="7D")

    def course():
        growth = pd.Series(rng.normal(0, 0.4, 30)).ewm(alpha=0.3).mean()
        return lambda days: np.exp(np.interp(np.arange(21) + days / 7, np.arange(30), growth.cumsum()))

    frames, own, other = [], course(), course()
    for size, name in zip((400, 200, 100), ("East", "West", "North"), strict=True):
        signal = other(0) if days_ahead is None else own(days_ahead)
        columns = {
            "admissions": rng.poisson(size * own(0)),
            "wastewater": 1e5 * signal * rng.lognormal(0, 0.05, 21),
        }
        frames.append(pd.DataFrame({"date": dates, "region": name} | columns))
    return pd.concat(frames)


def test_a_leading_series_has_a_say_only_if_it_has_helped():
    def say(days_ahead):
        return [
            first_shares(with_wastewater(days_ahead, seed), ["East"])["the lead of wastewater"]
            for seed in range(3)
        ]

    assert np.median(say(10)) > 0.6 and np.median(say(None)) == 0


@pytest.mark.parametrize("stay", [20, 40])
def test_the_census_closes_on_its_level_at_the_local_rate(stay):
    """That level is the daily admissions times the stay. The gap shrinks by 1 / stay of itself each day."""
    left = (1 - 1 / stay) ** np.arange(29)
    census = 60 * stay * (1 - 0.4 * left)
    series = {"admissions": np.full(28, 60.0), "census": census[1:], "discharges": census[:-1] / stay}
    counts = counts_of({name: own[:, None] for name, own in series.items()}, dt.date(2024, 3, 2), 1)
    said = {}
    for method in built_in_methods(Forecast(learner_weight=0), ["admissions", "census"], [], None):
        method.fit(counts)
        said[method.title] = method.predict(counts.isel(region=0), np.array([0.5]))
    level = said["the growth regression"]["admissions"][0, 0] / 7 * stay
    rise = said["the local length of stay"]["census"][0, 0] - census[-1]
    assert rise == pytest.approx((level - census[-1]) * (1 - left[1:8].mean()), rel=0.1)


def test_the_local_length_of_stay_has_a_say_only_if_the_counts_add_up():
    def say(counts):
        return [each["shares"]["the local length of stay"] for each in forecast(counts, **QUICK).track_record]

    counts = all_patients().eval("discharges = admissions - census.diff()")[1:]
    admissions, census, discharges = say(counts)
    assert census > 0.3 and admissions == discharges == 0
    assert not any(say(counts.assign(discharges=(0.9 * counts.discharges).round())))  # as without deaths


def test_a_forecast_that_is_behind_a_flat_line_says_that_first(tmp_path):
    counts = hospital_counts(size=10, growth=0.03, days=70)[["date", "census"]]
    counts = counts.set_index("date").reindex(pd.date_range("2022-03-01", periods=160)).ffill()
    runs = forecast(counts.rename_axis("date").reset_index(), **QUICK)
    caution = "This forecast has not been beating a flat line."
    for text in map(words, (summary_text(runs), brief_text(Results(runs)))):
        assert text.index(caution) < text.index("Peak in hospital")
    page = write_report(runs, tmp_path / "report.html").read_text()
    assert page.index(caution) < page.index('<p class="lead">')


def test_a_file_with_a_short_past_gets_the_starting_weights():
    shares = first_shares(hospital_counts(growth=0.06, days=14)[["date", "admissions"]])
    starting = {
        "the growth regression": 0.7,
        "the fitted model": 0.3,
        "the usual level": 0.15,
        "the flat line": 0.03,
    }
    assert {title: share for title, share in shares.items() if share} == pytest.approx(
        {title: weight / 1.18 for title, weight in starting.items()}, abs=0.001
    )


def test_a_record_is_what_the_method_said_at_the_time():
    rng, levels = np.random.default_rng(2), np.array([0.1, 0.5, 0.9])
    counts = rng.poisson(5000 * np.exp(rng.normal(0, 0.2, (130, 1)).cumsum(axis=0))) * 1.0
    today = counts_of({"admissions": counts}, dt.date(2024, 3, 2), 7)
    for method in built_in_methods(Forecast(learner_weight=0), ["admissions"], [], None):
        if method.title == "the local length of stay" or not method.record_weeks:  # no record of admissions
            continue
        method.fit(today)
        replayed = method.hindcast(today, ["0"], levels)["admissions"][-10, 0]
        method.fit(then := weeks_ago(today, 10))
        # Only the mean size of the counts, against which each week's is measured, differs.
        assert replayed == pytest.approx(method.predict(then.isel(region=0), levels)["admissions"], rel=0.01)


def test_sums_of_known_outcomes_match_a_loop():
    values = np.random.default_rng(0).normal(size=(530, 4))
    for week in (0, 3, 100, 529):
        expected = [
            sum(
                values[origin, ahead] * np.exp((origin + ahead + 1 - week) / 8)
                for origin in range(week - ahead)
            )
            for ahead in range(4)
        ]
        assert known_sums(values, 8)[week] == pytest.approx(expected)
