"""Made-up weekly data in the form of CDC's export, and a small job of two diseases."""

import functools

import numpy as np
import pandas as pd
import pytest
from forecast_runs import LIGHT

from surgecast.jobs import load_job, run_job

STATES = ["TX", "NY", "CA", "FL", "PA"]
LAST_WEEK = "2025-01-25"
# Each virus's title, admissions a day at first, daily growth, mean stay in days and share in intensive care.
VIRUSES = {
    "flu": ("Influenza", 15, 0.025, 4, 0.1),
    "covid": ("COVID-19", 300, -0.02, 9, 0.3),
    "rsv": ("RSV", 50, 0, 5, 0.2),
}
BEDS, OTHER_PATIENTS, ICU_BEDS, OTHER_ICU_PATIENTS = 20_000, 14_000, 2000, 1450


def patients(state, virus):
    """Daily admissions, and the patients of a queue whose stay is known."""
    _, size, growth, stay, share = VIRUSES[virus]
    rng = np.random.default_rng([STATES.index(state), list(VIRUSES).index(virus)])
    dates = pd.date_range("2024-10-01", "2025-02-22")
    admitted = rng.poisson(size * np.exp(growth * np.arange(len(dates))))
    census = [size * stay]
    for today in admitted[1:]:
        census.append(rng.binomial(census[-1], 1 - 1 / stay) + today)
    counts = {"admissions": admitted, "census": census, "icu_census": rng.binomial(census, share)}
    return pd.DataFrame(counts, dates)


def export(last=LAST_WEEK, states=STATES):
    """Weeks that end on Saturdays, with Wednesday's head counts."""
    weeks, frames = pd.date_range("2024-11-09", last, freq="7D"), []
    for state in states:
        rows = {"Week Ending Date": weeks, "Geographic aggregation": state}
        occupied, icu_occupied = OTHER_PATIENTS, OTHER_ICU_PATIENTS
        for virus, (title, *_) in VIRUSES.items():
            daily = patients(state, virus)
            wednesdays = daily.loc[weeks - pd.Timedelta(days=3)]
            rows[f"Total {title} Admissions"] = daily.admissions.rolling(7).sum()[weeks].to_numpy(int)
            rows[f"Total Patients Hospitalized with {title}"] = wednesdays.census.to_numpy()
            rows[f"Total ICU Patients Hospitalized with {title}"] = wednesdays.icu_census.to_numpy()
            rows[f"Number Hospitals Reporting {title} Admissions"] = 100
            if virus != "rsv":  # The job of two diseases counts these among the other patients.
                occupied = occupied + wednesdays.census.to_numpy()
                icu_occupied = icu_occupied + wednesdays.icu_census.to_numpy()
        rows |= {"Number of Inpatient Beds": BEDS, "Number of Inpatient Beds Occupied": occupied}
        rows |= {"Number of ICU Beds": ICU_BEDS, "Number of ICU Beds Occupied": icu_occupied}
        frames.append(pd.DataFrame(rows))
    return pd.concat(frames, ignore_index=True)


def two_diseases(folder, rows=None, **changes):
    """`winter` without RSV, and with the least fit that still learns."""
    (export() if rows is None else rows).to_csv(path := folder / "export.csv", index=False)
    fit = {"effort": LIGHT, "forecast": {"learner_weight": 0}}
    keys = {"diseases": {"rsv": None}, "regions": STATES, "data": str(path), "fit": fit, "seeds": 256}
    return load_job(load_job("winter", **keys), **changes)


SCENARIOS = [
    {"name": "open"},
    {"name": "flu-masks", "changes": [{"multiply": {"beta": 0.7}, "diseases": "flu"}]},
    {"name": "masks", "changes": [{"multiply": {"beta": 0.7}}]},
]


@functools.cache
def _winter_store(client, folder):
    folder.mkdir()
    run_job(two_diseases(folder, scenarios=SCENARIOS), folder / "store", cluster=client)
    return folder / "store"


@pytest.fixture
def winter_store(client, tmp_path_factory):
    """The path of a store of the two diseases. It is shared, and must not be changed."""
    return _winter_store(client, tmp_path_factory.getbasetemp() / "winter")
