"""A user's own method, in the blend and in a backtest."""

import numpy as np
import pandas as pd
import pytest
from forecast_runs import LIGHT, SIX_COMPARTMENTS, hospital_counts, weekly
from scipy import stats
from units import first_shares

from surgecast.ensemble import Method
from surgecast.jobs import JobError, forecast, load_job, run_backtest

COUNTS = hospital_counts(days=70)[["date", "admissions", "census"]]
JOB = {"model": SIX_COMPARTMENTS, "data": {}, "fit": {"effort": LIGHT}, "days": 28, "seeds": 512}


class Stated(Method):
    """Says that a week's admissions will be lognormal about a stated total."""

    weight = 1e6

    def __init__(self, *totals):
        self.totals = totals

    def predict(self, counts, levels):
        return {"admissions": np.outer(stats.lognorm.ppf(levels, 0.1), self.totals)}


class Says(Method):
    def __init__(self, answer, weight=1):
        self.answer, self.weight = answer, weight

    def predict(self, counts, levels):
        return self.answer(levels)


def weekly_totals(rows, *methods):
    runs = forecast(rows, JOB, population=2e6, methods=methods)
    return runs.admissions.values.reshape(-1, 4, 7).sum(axis=2)


@pytest.mark.parametrize("rows", [COUNTS, weekly(COUNTS)], ids=["daily", "weekly"])
def test_a_method_with_all_the_weight_sets_the_forecast_in_people(rows):
    found = np.quantile(weekly_totals(rows, Stated(330, 330, 330, 330)), [0.1, 0.5, 0.9], axis=0)
    # Runs follow the blend only roughly in the tails, as each week's factor shades into the next one's.
    assert found == pytest.approx(np.outer(stats.lognorm.ppf([0.1, 0.5, 0.9], 0.1), [330] * 4), rel=0.08)
    assert found[1] == pytest.approx(330, rel=0.03)


def test_it_has_no_say_in_weeks_that_it_leaves_out():
    usual = np.median(weekly_totals(COUNTS), axis=0)
    for totals in ([340], [340, np.nan, np.nan, np.nan]):
        found = np.median(weekly_totals(COUNTS, Stated(*totals)), axis=0)
        assert found[0] > 1.1 * usual[0] and found[2:] == pytest.approx(usual[2:], rel=0.01)


def test_it_sees_all_regions_and_then_each_without_masked_or_later_reports():
    seen = []

    class Watching(Method):
        record_weeks = 0

        def fit(self, counts):
            seen.append(counts.copy(deep=True))
            counts["value"][:] = 0

        def predict(self, counts, levels):
            seen.append(counts)
            return {}

    rows = pd.concat(COUNTS.assign(region=name) for name in ("East", "West"))
    runs = forecast(
        rows, JOB, regions="West", methods=Watching(), as_of="2022-04-30", mask=["2022-04-20"], seeds=1
    )
    everywhere, here = seen
    assert everywhere.region.values.tolist() == ["East", "West"] and here.region == "West"
    assert here.flow.values.tolist() == [True, False] and here.fitted.all()
    expected = COUNTS.set_index("date").census[:"2022-04-30"]
    for counts in (everywhere.sel(region="East"), here):
        np.testing.assert_array_equal(
            counts["value"].sel(series="census"), expected.mask(expected.index == "2022-04-20")
        )
    assert runs.own_methods == {"Watching": 1}


def test_its_record_is_made_from_earlier_origins_that_see_nothing_later():
    origins = []

    class Watching(Method):
        def fit(self, counts):
            assert counts.date[-1] == pd.Timestamp(counts.as_of)
            origins.append(counts.as_of)

        def predict(self, counts, levels):
            return {}

    first_shares(load_job(JOB | {"data": COUNTS}, methods=[Watching()]))
    assert [(origins[0] - origin).days for origin in origins] == list(range(0, 63, 7))


class Knows(Method):
    """Knows the coming weeks' admissions, and is out by a factor. It fails on a short file."""

    weight = 0.5
    WHOLE = hospital_counts(days=98).set_index("date").admissions

    def __init__(self, factor):
        self.factor = factor

    def predict(self, counts, levels):
        assert counts.sizes["date"] > 21
        totals = self.WHOLE[pd.Timestamp(counts.as_of) :].to_numpy()[1:29].reshape(4, 7).sum(axis=1)
        return {"admissions": np.outer(stats.lognorm.ppf(levels, 0.02), self.factor * totals)}


def test_it_gains_weight_by_being_right_and_loses_it_by_being_wrong():
    def share(method):
        job = load_job(JOB | {"data": Knows.WHOLE[:70].reset_index()}, methods=[method])
        return first_shares(job)["Knows"]

    unjudged = Knows(1)
    unjudged.record_weeks = 0
    assert share(Knows(1)) > 1.5 * share(unjudged) > 5 * share(Knows(1.5))


def test_it_joins_a_backtest_on_workers_that_cannot_import_it(tmp_path, client):
    class Doubled(Method):
        weight = 1e6

        def predict(self, counts, levels):
            last_week = counts["value"].sel(series="admissions")[-7:].sum().item()
            return {"admissions": np.outer(stats.lognorm.ppf(levels, 0.1), [2 * last_week] * 4)}

    job = load_job(JOB | {"data": COUNTS}, population=2e6, methods=[Doubled()])
    rows = run_backtest(job, tmp_path, origins="2022-04-15", targets="admissions", cluster=client).forecasts
    medians = rows[rows.model == "surgecast"].set_index("horizon")[0.5]
    assert medians.loc[8:14].sum() == pytest.approx(2 * COUNTS.admissions[39:46].sum(), rel=0.07)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (Says(lambda levels: {"censsu": levels[:, None]}), "Says, for data: .*did you mean 'census'"),
        (Says(lambda levels: {"census": levels}), r"\[level, week\]"),
        (Says(lambda levels: {"census": 1 / levels[:, None]}), "must not fall"),
        (Says(lambda levels: levels), "a dict by series"),
        (Says(lambda levels: {}, weight=-1), "weight must be 0 or more"),
        (Says, "instance of Method"),
    ],
)
def test_a_forecast_that_cannot_be_blended_is_refused(method, message):
    with pytest.raises(JobError, match=f"methods.*{message}"):
        forecast(COUNTS, JOB, methods=[method])


def test_a_job_that_makes_no_forecast_takes_no_method():
    with pytest.raises(JobError, match="makes no forecast"):
        load_job("texas-what-if", methods=[Stated(1)])
