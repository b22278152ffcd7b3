"""Parameters that a file gives by date."""

import numpy as np
import pandas as pd
import pytest
from fits import still_job, with_data
from model_runs import Runs, sir_job
from units import only_problem, plan_of, unit_of

from surgecast.jobs import JobError, forecast, load_job

ROWS = "date,Mean Temp,other\n2022-01-05,10,1\n2022-01-09,18,1\n2022-01-11,,1\n2022-01-13,6,1\n"


def job_with(tmp_path, text=ROWS, **settings):
    (tmp_path / "weather.csv").write_text(text)
    job = still_job(1, {"seen": "mean_temp * I"}, {"seen": "poisson"})
    return load_job(job, days=16, covariates={"file": tmp_path / "weather.csv", **settings})


def warnings_of(plan):
    return " ".join(warning["message"] for warning in plan.provenance.warnings)


def test_values_move_evenly_or_in_steps_and_hold_beyond_the_ends(tmp_path):
    line = [10, 10, 10, 12, 14, 16, 18, 15, 12, 9, 6, 6, 6, 6, 6, 6]
    runs = Runs(job_with(tmp_path))
    assert runs.solved()["seen"].tolist() == runs.drawn(1)["seen"][0].tolist() == line
    assert "end on 2022-01-13, so the last is used" in warnings_of(runs.plan)
    assert "weather.csv" in runs.plan.provenance.inputs
    assert Runs(job_with(tmp_path, between="step")).solved()["seen"].tolist() == [10] * 6 + [18] * 4 + [6] * 6


def test_a_file_gives_what_dated_changes_give_and_scenarios_act_on_it(tmp_path):
    (tmp_path / "rates.csv").write_text("day;Rate of contact\n04.01.2021;0,5\n24.01.2021;0,3\n")
    covariates = {"file": "rates.csv", "map": {"beta": "Rate of contact"}, "between": "step"}
    (tmp_path / "job.yaml").write_text(sir_job().model_dump_json(by_alias=True, exclude_unset=True))
    (tmp_path / "dated.yaml").write_text(f"extends: job.yaml\ncovariates: {covariates}")
    scenarios = [{"name": "less", "changes": [{"from": "2021-02-01", "multiply": {"beta": 0.9}}]}]
    stated = sir_job(changes=[{"from": "2021-01-24", "set": {"beta": 0.3}}], scenarios=scenarios)
    read = Runs(load_job(tmp_path / "dated.yaml", scenarios=scenarios)).solved()["ill"]
    np.testing.assert_allclose(read, Runs(stated).solved()["ill"], rtol=1e-9)


def test_each_region_has_its_own_rows_and_one_with_none_keeps_the_stated_value(tmp_path):
    job = job_with(tmp_path, "region,date,mean_temp\nNorth,2022-01-03,4\nSouth,2022-01-03,9\n")
    job = load_job(job, regions=[{"name": name, "population": 2} for name in ("North", "South", "West")])
    with pytest.raises(JobError, match=r"weather\.csv has no value of mean_temp for West"):
        forecast(None, job)
    job = load_job(job, parameters={"mean_temp": 7})
    assert [Runs(job, group=n).solved()["seen"][0] for n in range(3)] == [4, 9, 7]


def test_a_run_as_of_a_past_day_does_not_see_later_rows_unless_they_were_known(tmp_path):
    def last_value(as_of, **settings):
        job = load_job(with_data(job_with(tmp_path, **settings), {"seen": [10] * 8}, tmp_path), as_of=as_of)
        return unit_of(job).system.places[0].parameters["mean_temp"][-1].item(), warnings_of(plan_of(job))

    value, warnings = last_value("2022-01-08")
    assert value == 10 and "known_ahead: true" in warnings
    assert last_value("2022-01-08", known_ahead=True)[0] == last_value(None)[0] == 6
    past = load_job(with_data(job_with(tmp_path), {"seen": [10] * 8}, tmp_path), as_of="2022-01-08")
    assert (only_problem(past).system.places[0].parameters["mean_temp"] == 10).all()


def test_births_may_be_counts_from_a_file(tmp_path):
    weeks = pd.DataFrame(
        {"date": pd.date_range("2021-01-04", periods=4, freq="7D"), "newborn": [70, 140, 0, 7]}
    )
    weeks.to_csv(tmp_path / "births.csv", index=False)
    model = {"births": "newborn / 7 / total(N)", "outputs": {"born": "flow(outside, S)"}}
    job = sir_job(model=model, days=28, covariates={"file": tmp_path / "births.csv", "between": "step"})
    np.testing.assert_allclose(Runs(job).solved()["born"].reshape(4, 7).sum(axis=1), weeks.newborn, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,humidity\n2022-01-05,3\n", "weather.csv: the job uses no parameter called 'humidity'.*map"),
        ("date,mean_temp\n2022-01-05,3\n2022-01-06,warm\n", "weather.csv, line 3.*warm"),
        ("date,mean_temp,other\n2022-01-05,3-,1\n2022-01-06,4-,1\n", "'mean_temp' has a parameter's name"),
        ("year,mean_temp\n2021,3\n2022,4\n", "weather.csv.*date"),
    ],
)
def test_faults_name_the_file(text, message, tmp_path):
    with pytest.raises(JobError, match=message):
        forecast(None, job_with(tmp_path, text))


def test_a_parameter_cannot_be_both_read_and_estimated(tmp_path):
    job = load_job(job_with(tmp_path), parameters={"mean_temp": 1})
    with pytest.raises(JobError, match="gives mean_temp, which the job also works out"):
        forecast(None, with_data(job, {"seen": [10] * 8}, tmp_path, estimate={"mean_temp": {}}))
