"""Counts by age: how files give them, what is compared, and what a fit learns from them."""

import numpy as np
import pandas as pd
import pytest
from fits import fit_of
from model_runs import Runs, sir_job
from scipy import stats
from units import before_runs, only_problem, warnings_in

from surgecast.ensemble.inference.particle_filter import ParticleFilter
from surgecast.jobs import JobError, forecast, load_job

AGES = ["0-17", "18-64", "65+"]
PEOPLE = dict(zip(AGES, [20_000, 60_000, 20_000], strict=True))
SHARES = [0.01, 0.04, 0.2]
COUNTS = pd.DataFrame(
    [[1, 20, 31], [0, 25, 40], [3, 19, 44], [2, 30, 36], [4, 22, 39]],
    pd.date_range("2021-01-04", periods=5, name="date"),
    pd.Index(AGES, name="age_group"),
)


def job_for(table, tmp_path, *, still=True, **fit):
    """If `still`, a hundredth of each group is ill for ever, so the means are 2, 24 and 40."""
    table.to_csv(tmp_path / "counts.csv", index=False)
    output = "census" if still else "admissions"
    model = {
        "ages": AGES,
        "risks": "all",
        "steps_per_day": 1,
        "parameters": {"admitted": SHARES} | ({"beta": 0, "gamma": 0} if still else {}),
        "outputs": {output: "admitted * I" if still else "admitted * flow(I, R)"},
        "observed": {output: "poisson"},
    }
    keys = {"regions": {"name": "Town", "population": PEOPLE}, "contacts": "uniform", "days": 7}
    return sir_job(
        infected=1000, model=model, **keys, data=tmp_path / "counts.csv", fit={"forecast": False, **fit}
    )


def long(counts, name="census"):
    return counts.stack().rename(name).reset_index()


def log_likelihood(job):
    return ParticleFilter(only_problem(job)).run({}, particles=64, purpose="test", number=0).log_likelihood


BY_AGE = stats.poisson.logpmf(COUNTS, [2, 24, 40])
TOTALS = stats.poisson.logpmf(COUNTS.sum(axis=1), 66)


@pytest.mark.parametrize(
    "table",
    [
        long(COUNTS),
        long(COUNTS).query("census > 0"),
        long(COUNTS.assign(All=COUNTS.sum(axis=1))),
        long(COUNTS.rename(columns={"0-17": "Under 18", "18-64": "18 to 64 years", "65+": "65 and over"})),
        long(COUNTS.assign(**{"65-79": COUNTS["65+"] - 9, "80+": 9}).drop(columns="65+")),
        COUNTS.set_axis(["census_0_17", "census_18_64", "census_65_plus"], axis=1).reset_index(),
        COUNTS.add_prefix("Inpatients aged ").assign(Inpatients=COUNTS.sum(axis=1)).reset_index(),
    ],
    ids=["long", "no zeros", "total", "words", "finer", "across", "across with a total"],
)
def test_each_band_is_compared_with_its_own_ages(table, tmp_path):
    assert log_likelihood(job_for(table, tmp_path)) == pytest.approx(BY_AGE.sum(), abs=0.01)
    assert log_likelihood(job_for(table, tmp_path, by_age=False)) == pytest.approx(TOTALS.sum(), abs=0.01)


def test_a_band_may_span_groups(tmp_path):
    counts = pd.DataFrame({"0-64": COUNTS["0-17"] + COUNTS["18-64"], "65+": COUNTS["65+"]}).rename_axis(
        columns="age"
    )
    expected = stats.poisson.logpmf(counts, [26, 40]).sum()
    assert log_likelihood(job_for(long(counts), tmp_path)) == pytest.approx(expected, abs=0.01)


def test_a_day_with_a_band_withheld_is_compared_by_its_total_or_else_by_the_other_bands(tmp_path):
    counts = COUNTS.assign(All=COUNTS.sum(axis=1)).astype(object)
    counts.iloc[2, 0] = "<5"
    expected = BY_AGE.sum() - BY_AGE[2].sum() + TOTALS[2]
    assert log_likelihood(job_for(long(counts), tmp_path)) == pytest.approx(expected, abs=0.01)
    without = job_for(long(counts.drop(columns="All")), tmp_path)
    assert log_likelihood(without) == pytest.approx(BY_AGE.sum() - BY_AGE[2, 0], abs=0.01)


def test_bands_that_leave_out_many_are_not_used(tmp_path):
    job = job_for(long(COUNTS.assign(All=2 * COUNTS.sum(axis=1))), tmp_path)
    assert not only_problem(job).observations.by_age
    assert any("add up to 50% of census" in message for message in warnings_in(before_runs(job)))


def test_nothing_after_the_as_of_date_is_read(tmp_path):
    job = load_job(job_for(long(COUNTS), tmp_path), as_of="2021-01-07")
    assert log_likelihood(job) == pytest.approx(BY_AGE[:4].sum(), abs=0.01)


def test_a_forecast_fits_totals_unless_it_has_something_to_learn(tmp_path):
    def bands(**fit):
        job = job_for(long(COUNTS, "admissions"), tmp_path, still=False, forecast=True, **fit)
        return len(only_problem(job).observations.by_age.get("admissions", ()))

    assert [bands(), bands(by_age=True), bands(estimate={"admitted": {}})] == [0, 3, 3]


def test_asking_for_ages_that_the_data_lack_is_refused(tmp_path):
    with pytest.raises(JobError, match=r"by_age.*no file of `data` has counts by age"):
        forecast(None, job_for(COUNTS.sum(axis=1).rename("census").reset_index(), tmp_path, by_age=True))


def test_weekly_counts_by_age_give_each_groups_share_admitted(tmp_path):
    job = job_for(long(COUNTS, "admissions"), tmp_path, still=False)
    truth = Runs(load_job(job, fit=False, data=None, days=70, outputs="admissions_by_age")).drawn(1)
    weekly = np.random.default_rng(0).poisson(truth["admissions_by_age"][0].reshape(10, 7, 3).sum(axis=1))
    table = long(
        pd.DataFrame(weekly, pd.date_range("2021-01-10", periods=10, freq="7D", name="date"), COUNTS.columns),
        "admissions",
    )

    def fitted(**fit):
        job = job_for(table, tmp_path, still=False, effort={"restarts": 1}, **fit)
        return fit_of(load_job(job, parameters={"admitted": [0.05] * 3}))

    assert any("misses admissions at ages 0-17" in warning for warning in fitted().warnings)
    fit = fitted(estimate={"admitted": {}})
    assert list(fit.estimates) == ["admitted_0_17", "admitted_18_64", "admitted_65_plus"]
    assert list(fit.estimates.values()) == pytest.approx(SHARES, rel=0.2)
    assert fit.history["admissions_by_age"].shape[1:] == (70, 3)
    assert not any("at ages" in warning for warning in fit.warnings)
