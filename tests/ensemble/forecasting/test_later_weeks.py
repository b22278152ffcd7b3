"""The weeks after the fourth: similar seasons, and the runs that follow them."""

import numpy as np
import pandas as pd
import pytest
from forecast_runs import LIGHT, SIX_COMPARTMENTS
from scipy import stats

from surgecast.ensemble import Method
from surgecast.ensemble.forecasting.blend import as_scores, continued
from surgecast.jobs import JobError, forecast
from surgecast.jobs.summary import summary_text

PEAK, ORIGIN = 26, 4 * 52 + 16  # in weeks: each year's peak, and ten weeks before that of the fifth year
OWN_MODEL = {"model": SIX_COMPARTMENTS}
SCENARIOS = [{"name": "open"}, {"name": "careful", "changes": [{"multiply": {"beta": 0.9}}]}]


def expected(weeks):
    return 20 + 600 * np.exp(-(((np.asarray(weeks) % 52 - PEAK) / 4) ** 2) / 2)


def seasons(first="2018-07-07", weeks=ORIGIN + 1, times=1.0):
    """Weekly admissions with the same wave every year."""
    counts = np.random.default_rng(0).poisson(expected(range(weeks)) * times)
    return pd.DataFrame({"date": pd.date_range(first, periods=weeks, freq="7D"), "admissions": counts})


def run(frame, **keys):
    return forecast(frame, **{"days": 168, "seeds": 500, "population": 3e6, "fit": {"effort": LIGHT}} | keys)


def by_week(runs, name="admissions", scenario=0):
    daily = runs[name].values[0, scenario]
    return daily.reshape(len(daily), -1, 7).sum(axis=2)


def warnings_in(runs):
    return " ".join(warning["message"] for warning in runs.warnings)


@pytest.fixture(scope="module")
def northern():
    return run(seasons(), scenarios=SCENARIOS)


def test_a_wave_that_comes_every_year_is_foreseen_in_either_hemisphere(northern):
    truth = expected(ORIGIN + 1 + np.arange(24))
    for runs in (northern, run(seasons("2019-01-05"), job=OWN_MODEL)):
        weeks = by_week(runs)
        low, high = np.quantile(weeks, [0.1, 0.9], axis=0)
        assert ((low < truth) & (truth < high))[4:].all()
        assert np.median(weeks.argmax(axis=1)) == pytest.approx(truth.argmax(), abs=2)
        assert np.median(weeks.max(axis=1)) == pytest.approx(truth.max(), rel=0.3)
        assert "model alone" not in warnings_in(runs) + summary_text(runs)
    assert "after four weeks on similar seasons" in " ".join(summary_text(northern).split())


def test_later_weeks_change_nothing_in_the_first_four(northern):
    short = run(seasons(), scenarios=SCENARIOS, days=28)
    assert short["admissions"].equals(northern["admissions"][..., :28])


def test_each_run_is_one_season_that_goes_on_from_its_own_fourth_week(northern):
    weeks = by_week(northern)
    following = [stats.spearmanr(weeks[:, week], weeks[:, week + 1]).statistic for week in range(2, 12)]
    assert min(following) > 0.6
    # An early wave is over sooner.
    assert stats.spearmanr(weeks[:, 6], weeks[:, 15]).statistic < 0.1
    assert len(np.unique(weeks.argmax(axis=1))) > 5


def test_the_models_own_epidemic_is_that_season():
    runs = run(seasons(), job=OWN_MODEL, outputs=["I"], seeds=200)
    admitted, infectious = by_week(runs)[:, 11:], by_week(runs, "I")[:, 11:]
    # The model admits 3% of those who leave I, after five days there.
    ratios = admitted.sum(axis=1) / (infectious.sum(axis=1) * 0.03 / 5)
    assert np.quantile(ratios, [0.1, 0.9]) == pytest.approx([1, 1], abs=0.35)


def test_intensive_care_keeps_this_years_share_and_not_that_of_earlier_ones():
    frame = seasons(times=10)
    census = frame.admissions.rolling(2, min_periods=1).mean() * 0.8
    share = np.where(frame.index > ORIGIN - 30, 0.1, 0.4)
    runs = run(frame.assign(census=census.round(), icu_census=(share * census).round()), population=3e7)
    beds, icu = (by_week(runs, name)[:, 8:14].sum(axis=1) for name in ("census", "icu_census"))
    assert np.median(beds / 7 / by_week(runs)[:, 8:14].sum(axis=1)) == pytest.approx(0.8, rel=0.3)
    assert np.median(icu / beds) == pytest.approx(0.1, rel=0.2)
    assert "model alone" not in warnings_in(runs) + summary_text(runs)


def test_a_measure_lowers_the_season_in_nearly_every_pair_of_runs(northern):
    ratios = by_week(northern, scenario=1).sum(axis=1) / by_week(northern).sum(axis=1)
    assert np.mean(ratios < 1) > 0.97 and np.median(ratios) < 0.8


def test_a_run_does_not_depend_on_its_block(northern):
    assert run(seasons(), scenarios=SCENARIOS, seeds=7)["admissions"].equals(northern["admissions"][:, :, :7])


def test_one_earlier_year_leaves_the_peak_less_sure_than_four(northern):
    def width(runs):
        return np.diff(np.log(np.quantile(by_week(runs).max(axis=1), [0.1, 0.9])))

    assert width(run(seasons()[-70:])) > 1.2 * width(northern)


def test_a_lasting_change_of_level_is_kept():
    level = (
        2000
        * np.where(np.arange(ORIGIN + 1) > ORIGIN - 30, 1.4, 1)
        * (1 + 0.05 * np.sin(np.arange(ORIGIN + 1) / 8.3))
    )
    weeks = by_week(run(seasons().assign(admissions=np.random.default_rng(0).poisson(level))))
    assert np.median(weeks[:, 8:], axis=0) == pytest.approx(2800, rel=0.1)


@pytest.mark.parametrize("weeks", [40, ORIGIN + 1])
def test_with_no_earlier_year_like_this_one_the_reader_is_told(weeks):
    frame = seasons(times=np.r_[np.ones(ORIGIN - 11), 1.55 ** np.arange(12)])[-weeks:]
    runs = run(frame, seeds=20, population=3e7)
    assert "The days after week 4 rest on the model alone" in warnings_in(runs)
    assert "After its fourth week the forecast rests on the model alone" in summary_text(runs)


@pytest.mark.parametrize("job", ["flu-season", "rsv-season"])
def test_bundled_seasons_bring_a_winter_to_a_short_file(job):
    dates = pd.date_range(end="2025-10-25", periods=10, freq="7D")
    frame = pd.DataFrame({"date": dates, "region": "Texas", "admissions": 100 * 1.08 ** np.arange(10) // 1})
    runs = forecast(
        frame, job, regions="TX", seeds=300, fit={"effort": LIGHT, "forecast": {"learner_weight": 0}}
    )
    weeks = by_week(runs)
    assert runs.indexes["date"][7 * int(np.median(weeks.argmax(axis=1)))].month in (12, 1, 2)
    assert np.median(weeks.max(axis=1)) > 3 * frame.admissions.max() > 3 * np.median(weeks[:, -1])


class Rising(Method):
    """Half of its runs swing up in even weeks, and half in odd ones."""

    weight, record_weeks = 1e6, 0

    def runs(self, counts):
        rng = np.random.default_rng(0)
        swings = rng.normal(0, 0.2, (1000, 1)) * (-1) ** np.arange(16)
        return 700 * 1.1 ** np.arange(16) * np.exp(swings)

    def predict(self, counts, levels):
        return {"admissions": np.quantile(self.runs(counts), levels, axis=0)}


def test_a_users_method_has_its_say_and_its_runs_as_far_as_it_speaks():
    runs = run(seasons(times=0).assign(admissions=650 + np.arange(ORIGIN + 1) % 3)[-20:], methods=[Rising()])
    weeks = by_week(runs)
    assert np.median(weeks[:, 5:15], axis=0) == pytest.approx(700 * 1.1 ** np.arange(5, 15), rel=0.05)
    assert stats.spearmanr(weeks[:, 9], weeks[:, 10]).statistic < -0.5
    assert "after week 16 rest on the model alone" in warnings_in(runs)


def test_runs_that_are_not_a_table_are_refused():
    class Flat(Rising):
        def runs(self, counts):
            return np.ones(16)

        def predict(self, counts, levels):
            return {"admissions": np.full((len(levels), 16), 700)}

    with pytest.raises(JobError, match=r"Flat: `runs` must give .* on \[run, week\]"):
        run(seasons()[-20:], methods=[Flat()])


def test_continued_scores_have_the_correlations_of_the_runs():
    rng, weeks = np.random.default_rng(0), np.arange(10)
    correlations = 0.8 ** np.abs(weeks[:, None] - weeks)
    runs = np.exp(rng.multivariate_normal(np.zeros(10), correlations, 4000))
    scores = continued(rng.standard_normal((4000, 4)), as_scores(runs), range(4000), base_seed=5)
    assert np.cov(scores[:, 3:].T) == pytest.approx(correlations[3:, 3:], abs=0.07)
