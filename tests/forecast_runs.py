"""Forecasts made in this process, and made-up hospital counts to make them from."""

import numpy as np
import pandas as pd
from units import plan_of

from surgecast.jobs import load_job

LIGHT = {"particles": 64, "iterations": 1, "restarts": 1, "filters": 2, "filter_particles": 512, "paths": 20}

# A user's own model: far too fast for the data below, with no process and no name of ours.
SIX_COMPARTMENTS = {
    "compartments": ["S", "E", "I", "H", "R", "D"],
    "ages": "all",
    "risks": "all",
    "parameters": {"beta": 0.6, "severe": 0.03, "critical": 0.4},
    "infectiousness": "I",
    "flows": {
        "infection": {"from": "S", "to": "E", "rate": "force"},
        "onset": {"from": "E", "to": "I", "rate": "1 / 3"},
        "illness": {"from": "I", "to": {"H": "severe", "R": "rest"}, "rate": "1 / 5"},
        "stay": {"from": "H", "to": {"D": 0.15, "R": "rest"}, "rate": "1 / 8"},
    },
    "outputs": {
        "admissions": "flow(I, H)",
        "deaths": "flow(H, D)",
        "icu_admissions": "critical * admissions",
        "census": "H",
        "icu_census": "critical * H",
        "susceptible": "S",
    },
    "observed": {"admissions": 10, "census": 10},
}


def hospital_counts(size=40, growth=0.0, days=90, seed=0):
    """Patients who stay five days, a tenth of them in intensive care and half of those ventilated."""
    rng = np.random.default_rng(seed)
    shares = np.array([0.9, 0.05, 0.05])
    arriving = rng.poisson(size * np.exp(growth * np.arange(days))[:, None] * shares)
    present = [rng.poisson(5 * size * shares)]
    for today in arriving[1:]:
        present.append(rng.binomial(present[-1], 0.8) + today)
    present = np.array(present)
    return pd.DataFrame(
        {
            "date": pd.date_range("2022-03-01", periods=days),
            "admissions": arriving.sum(axis=1),
            "census": present.sum(axis=1),
            "icu_census": present[:, 1:].sum(axis=1),
            "ventilated": present[:, 2],
        }
    )


def weekly(counts):
    """Daily counts as weekly rows: the week's admissions, and head counts on its last day."""
    rows = counts.assign(admissions=counts.admissions.rolling(7).sum())
    return rows[6::7].reset_index(drop=True)


def job_on_counts(counts, folder, model="presymptomatic", **changes):
    counts.to_csv(path := folder / "counts.csv", index=False)
    job = {"model": model, "regions": "Austin", "data": str(path), "fit": {"effort": LIGHT}, "days": 28}
    return load_job(job, **changes)


class Forecast:
    """One region's plan and fit, and its runs."""

    def __init__(self, job, region=None):
        self.plan = plan_of(job, region)
        (projection,) = self.plan.projections.values()
        (self.unit,) = projection.units
        (self.problem,), (self.fit,) = self.unit.problems, self.unit.fit_here()
        self._run = projection.runner({self.unit.disease: [self.fit]}).run

    def runs(self, scenario=0, seeds=range(1000)):
        return self._run(self.plan.scenarios[scenario], seeds)[0]
