"""Small fits, made in this process."""

from pathlib import Path

import pandas as pd
from units import only_problem, unit_of

from surgecast.jobs import load_job

CONSETT = Path(__file__).parents[1] / "benchmarks/consett.yaml"


def with_data(job, series, folder, **fit):
    """The job fitted, as it is stated, to these daily series."""
    frame = pd.DataFrame(series)
    frame = frame.assign(date=pd.date_range(job.start.date, periods=len(frame)))
    frame.dropna(how="all", subset=list(series)).to_csv(folder / "data.csv", index=False)
    data = {"file": folder / "data.csv", "map": {name: name for name in series}}
    return load_job(job, data=data, fit={"forecast": False, **fit})


def problem_of(job, series, folder, **fit):
    return only_problem(with_data(job, series, folder, **fit))


def fit_of(job):
    return unit_of(job).fit_here()[0]


def still_job(people, outputs, observed, **parameters):
    """A job in which `people` stay in I for ever, so that its likelihood has no Monte Carlo error."""
    model = {
        "compartments": ["S", "I"],
        "ages": "all",
        "risks": "all",
        "steps_per_day": 1,
        "parameters": parameters,
        "flows": {"none": {"from": "S", "to": "I", "rate": 0}},
        "outputs": outputs,
        "observed": observed,
    }
    start = {"date": "2022-01-03", "people": [{"compartment": "I", "count": people}]}
    return load_job(
        {"model": model, "regions": {"name": "Town", "population": 2 * people}, "start": start, "days": 1}
    )
