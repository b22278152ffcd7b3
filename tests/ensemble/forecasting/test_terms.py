"""What a forecast adds to a model, whether it is the user's own, ours, or one from release 0.1.0."""

import numpy as np
import pytest
from forecast_runs import SIX_COMPARTMENTS, Forecast, hospital_counts, job_on_counts
from model_runs import Runs, sir_job
from units import unit_of

from surgecast.ensemble.forecasting.terms import generation_days
from surgecast.jobs import JobError, forecast, load_job
from surgecast.jobs.files.documents import read_document
from surgecast.jobs.files.loading import bundled

pytestmark = pytest.mark.slow

FILTER_ALONE = {"forecast": {"trend_weight": 0}}


@pytest.mark.parametrize("growth", [-0.02, 0.0, 0.02])
def test_a_users_model_follows_the_data_whatever_its_own_rates(growth, tmp_path):
    counts = hospital_counts(size=100 * np.exp(-70 * growth), growth=growth, days=84)
    forecast = Forecast(job_on_counts(counts[:70], tmp_path, SIX_COMPARTMENTS, fit=FILTER_ALONE))
    runs = forecast.runs()
    assert not forecast.fit.warnings
    for name in ("admissions", "census"):
        assert np.median(runs[name][:, 7:14].mean(axis=1)) == pytest.approx(counts[name][77:].mean(), rel=0.2)
    # It is no part of the epidemic, so nothing rescales it.
    assert (np.diff(runs["susceptible"]) <= 0).all()


def test_the_generation_time_of_an_sir_model_is_its_infectious_period():
    # Growth is (Rt - 1) / 4 a day, and the time is log Rt over that, at an Rt of 1.1.
    assert generation_days(Runs(sir_job()).system) == pytest.approx(4 * np.log(1.1) / 0.1, abs=0.1)


def test_forecast_false_leaves_the_model_as_it_is_stated(tmp_path):
    job = job_on_counts(hospital_counts(), tmp_path, fit={"forecast": False})
    unit = unit_of(job)
    (problem,) = unit.problems
    assert unit.system.model == job.model and [o.name for o in unit.outputs] == list(job.model.outputs)
    assert {n: e for n, e in problem.system.estimated.items() if "start_" not in n} == job.model.estimate
    assert list(problem.observations.series) == ["admissions", "census"]
    assert not problem.outliers and not unit.blendings and job.runs == 500


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"transmission": "Z"}, "model.forecast.transmission: unknown process 'Z'"),
        ({"caution": "carefulness"}, "model.forecast.caution: unknown name 'carefulness'"),
        ({"passing_sd": -1}, "model.forecast.passing_sd: it cannot be below 0"),
        ({"generation_days": 0}, "model.forecast.generation_days: it must be above 0"),
        ({"pasing_sd": 1}, "passing_sd"),
    ],
)
def test_the_section_is_checked(section, message, tmp_path):
    with pytest.raises(JobError, match=message):
        forecast(None, job_on_counts(hospital_counts(), tmp_path, SIX_COMPARTMENTS | {"forecast": section}))


def test_a_parameter_with_one_of_our_old_names_is_the_users_own(tmp_path):
    counts, model = hospital_counts(), SIX_COMPARTMENTS
    named = model | {"parameters": model["parameters"] | {"caution": 1e5, "passing_sd": 5}}
    plain, other = (Forecast(job_on_counts(counts, tmp_path, m)).runs() for m in (model, named))
    assert np.array_equal(plain["census"], other["census"])


def test_the_old_parameters_of_a_bundled_model_still_act(tmp_path):
    counts = hospital_counts(growth=0.02)

    def last_week(**parameters):
        job = job_on_counts(counts, tmp_path, parameters=parameters, fit=FILTER_ALONE)
        return np.log(Forecast(job).runs()["infections"][:, -7:].sum(axis=1))

    usual = last_week()
    assert last_week(caution=0).std() > 1.1 * usual.std()
    assert last_week(shared_sd=0).std() < 0.9 * usual.std()


@pytest.mark.parametrize("name", ["presymptomatic", "respiratory"])
def test_a_copy_of_a_bundled_model_forecasts_as_it_does(name, tmp_path):
    counts, copy = hospital_counts(), read_document(bundled("model")[name]).values
    assert "forecasting" not in copy["parameters"]
    ours, copied = (Forecast(job_on_counts(counts, tmp_path, model)).runs() for model in (name, copy))
    assert np.array_equal(ours["admissions"], copied["admissions"])


def test_a_model_may_remove_what_its_parents_section_names(tmp_path):
    model = {
        "extends": "presymptomatic",
        "parameters": {"transmission": 1, "caution": None},
        "processes": {"Z_discharge": None},
        "flows": {"stay": {"from": "H", "to": {"D": "fatal", "R": "rest"}, "rate": 0.1}},
    }
    runs = Forecast(job_on_counts(hospital_counts(), tmp_path, model, fit=FILTER_ALONE)).runs()
    assert np.median(runs["census"][:, 7]) == pytest.approx(200, rel=0.15)


def test_the_files_of_the_first_release_still_forecast(first_release):
    mine = load_job(first_release / "mine.yaml")
    old_respiratory = {"model": str(first_release / "my-respiratory.yaml"), "regions": "O", "days": 14}
    jobs = [
        mine,
        load_job(first_release / "bundled.yaml"),
        load_job(
            old_respiratory, data=first_release / "all.csv", as_of=mine.as_of, transmission={"rt": 1}, fit={}
        ),
    ]
    for job in jobs:
        forecast = Forecast(load_job(job, fit=FILTER_ALONE), "O")
        last_week = forecast.problem.observations.series["admissions"][-7:].mean()
        # These are the weeks in which the Delta wave rose.
        assert 1.1 < np.median(forecast.runs()["admissions"][:, :7].mean(axis=1)) / last_week < 2


def test_a_model_without_force_is_told_how_to_start_and_then_follows_the_data(tmp_path):
    flows = SIX_COMPARTMENTS["flows"] | {"infection": {"from": "S", "to": "E", "rate": "0.2 * I / N"}}
    job = job_on_counts(hospital_counts(), tmp_path, SIX_COMPARTMENTS | {"infectiousness": 0, "flows": flows})
    with pytest.raises(JobError, match="rate: force"):
        forecast(None, job)
    people = [{"compartment": name, "count": count} for name, count in (("E", 4000), ("I", 6500), ("H", 200))]
    runs = Forecast(load_job(job, start={"people": people}, fit=FILTER_ALONE)).runs()
    assert np.median(runs["admissions"][:, :7].mean(axis=1)) == pytest.approx(40, rel=0.2)
