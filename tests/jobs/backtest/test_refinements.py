import numpy as np
import pandas as pd
import pytest

from surgecast.jobs import JobError, load_job
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.running.fitting import Fitter
from surgecast.jobs.running.projection import Projection

ORIGIN = "2022-05-10"


def forecast(job, region="O"):
    plan = Plan(load_job(job, as_of=ORIGIN), [region])
    fitter = Fitter.of(plan.problems[region], job.fit)
    fit = fitter.finish([fitter.search(0)])
    simulation = Projection.of(plan, plan.groups[0]).simulation([fit])
    return fit, lambda number=0, seeds=range(500): simulation.run(plan.scenarios[number], seeds)[0], plan


@pytest.fixture(scope="module")
def austin(counts, job_on):
    return forecast(job_on(counts))


def test_the_forecast_starts_at_the_reported_census_with_everyone_counted(austin, counts):
    fit, _, plan = austin
    last = counts.set_index(["tsa", "date"]).census["O", ORIGIN]
    in_hospital = sum(values for name, values in fit.states.items() if name.startswith("H["))
    assert in_hospital.mean() == pytest.approx(last, rel=0.03) and in_hospital.std() < 0.03 * last
    boxes = tuple(f"{name}[" for name in plan.job.model.compartments)
    everyone = sum(values for name, values in fit.states.items() if name.startswith(boxes))
    assert (everyone == plan.regions[0].population.sum()).all()


def test_only_the_reported_twin_has_the_weekly_rhythm(austin):
    paths = austin[1]()
    sundays = pd.date_range(ORIGIN, periods=22)[1:].day_of_week == 6
    ratio = paths["reported_admissions"].sum(axis=0) / paths["admissions"].sum(axis=0)
    assert ratio[sundays] == pytest.approx(0.5, abs=0.1)
    assert ratio.mean() == pytest.approx(1, abs=0.02)


def test_scenarios_stay_paired_and_seeds_do_not_depend_on_their_block(austin):
    run = austin[1]
    plain, masked, some = run(0), run(3), run(0, range(130, 140))
    assert np.array_equal(plain["reported_admissions"][:, :2], masked["reported_admissions"][:, :2])
    assert (masked["infections"].sum(axis=1) < plain["infections"].sum(axis=1)).all()
    assert all(np.array_equal(plain[name][130:140], values) for name, values in some.items())


def test_a_faulty_last_report_does_not_move_the_forecast(austin, counts, job_on):
    faulty = counts.copy()
    faulty.loc[(faulty.tsa == "O") & (faulty.date == ORIGIN), ["admissions", "census"]] = [900, 7]
    sound, shaken = (np.median(run()["census"][:, :7]) for run in (austin[1], forecast(job_on(faulty))[1]))
    assert shaken == pytest.approx(sound, rel=0.12)


def test_regions_err_together_and_a_small_one_keeps_a_sensible_noise(austin, counts, job_on):
    fit, run, _ = forecast(job_on(counts, fit={"effort": {"iterations": 8, "particles": 256}}), "K")
    assert fit.estimates["transmission_sd"] < 0.05
    assert np.ptp(np.quantile(fit.history["rt"][:, -1], [0.1, 0.9])) < 1
    seeds = range(4000)
    small, large = (np.log(paths["infections"][:, -1] + 1) for paths in (run(0, seeds), austin[1](0, seeds)))
    assert np.corrcoef(small, large)[0, 1] > 3 / np.sqrt(len(seeds))


def test_forecast_false_leaves_the_model_as_it_is_stated(counts, job_on):
    job = job_on(counts, as_of=ORIGIN, fit={"forecast": False})
    plan = Plan(job, ["O"])
    problem, (group,) = plan.problems["O"], plan.groups
    assert group.system.model == job.model and [o.name for o in plan.outputs] == list(job.model.outputs)
    assert problem.system.places[0].parameters["forecasting"] == 0
    assert {n: e for n, e in problem.system.estimated.items() if "start_" not in n} == job.model.estimate
    assert not (
        problem.observations.reporting or problem.observations.outliers or problem.observations.anchor
    )


def test_a_dispersion_that_the_job_names_is_not_replaced(counts, job_on):
    plan = Plan(job_on(counts, as_of=ORIGIN, fit={"estimate": {"dispersion": {}}}), ["O"])
    assert "dispersion" in plan.problems["O"].system.estimated
    assert plan.problems["O"].observations.reporting["census"].noise is None


def test_a_misspelt_setting_is_refused():
    with pytest.raises(JobError, match="anchor"):
        load_job("texas", fit={"forecast": {"ancor": False}})
