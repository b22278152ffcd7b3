"""A stored run agrees with itself, whatever the model and the file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forecast_runs import LIGHT, hospital_counts, weekly
from units import warnings_in

from surgecast.jobs import forecast

CASES = Path(__file__).parents[1] / "cases/confident"
QUICK = {"fit": {"effort": LIGHT}, "seeds": 64}
PARTS = [("ventilated", "icu_census"), ("icu_census", "census"), ("icu_admissions", "admissions")]


def made_up_model(rng):
    """Intensive care is a share of the patients or a compartment, and sums are written in several ways."""
    model = {
        "compartments": ["S", "E", "I", "H", "U", "R"],
        "ages": ["0-17", "18-64", "65+"],
        "risks": ["low", "high"],
        "steps_per_day": int(rng.integers(1, 3)),
        "parameters": {
            "beta": 0.02,
            "severe": rng.uniform(0.005, 0.06, 3).tolist(),
            "critical": rng.uniform(0.05, 0.6),
            "on_ventilator": rng.uniform(0.3, 0.9),
            "meals": 3,
        },
        "infectiousness": "I",
        "flows": {
            "infection": {"from": "S", "to": "E", "rate": "force"},
            "onset": {"from": "E", "to": "I", "rate": "1 / 3"},
            "illness": {
                "from": "I",
                "to": {"H": "severe * (1 - critical)", "U": "severe * critical", "R": "rest"},
                "rate": "1 / 5",
            },
            "discharge": {"from": "H", "to": "R", "rate": "1 / 6"},
            "icu_discharge": {"from": "U", "to": "R", "rate": "1 / 9"},
        },
        "observed": {"admissions": 10, "census": 10},
    }
    share, inflow, rest = rng.choice(
        [
            ("critical * (H + U)", "critical * admissions", "(1 - critical) * (H + U)"),
            ("U", "flow(I, U)", "H"),
        ]
    ).tolist()
    ward, census = rng.choice(
        [("census - icu_census", "H + U"), (rest, "H + U"), (rest, "ward + icu_census")]
    ).tolist()
    outputs = {
        "admissions": "flow(I, H) + flow(I, U)",
        "icu_admissions": inflow,
        "ward_admissions": "admissions - icu_admissions",
        "tests": "0.3 * admissions",
        "census": census,
        "icu_census": share,
        "ventilated": "on_ventilator * icu_census",
        "ward": ward,
        "nurses": "ward / 5 + icu_census / 2",
        "trays": "meals * census",
    }
    return model | {"outputs": outputs}


def made_up_file(rng):
    """Any size, course and choice of columns, daily or weekly, with a slip of the pen."""
    counts = hospital_counts(rng.choice([1, 8, 60]), rng.uniform(-0.02, 0.02), 112, rng.integers(1000))
    counts.loc[100, "icu_census"] = counts.census[100] + 1
    counts = weekly(counts) if rng.random() < 0.3 else counts
    columns = [name for name in counts.columns[1:] if rng.random() < 0.7]
    return counts[["date", *(columns if set(columns) - {"ventilated"} else ["admissions"])]]


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(seed, marks=pytest.mark.exhaustive) for seed in range(5, 60))]
)
def test_formulas_hold_and_parts_stay_within_their_wholes(seed):
    rng = np.random.default_rng(seed)
    counts, split = made_up_file(rng), ["admissions", "icu_census", "ward"]
    runs = forecast(
        counts,
        model=made_up_model(rng) | {"extends": None},
        population=2_000_000,
        days=60,
        outputs=[
            name + axes for name in split for axes in ("_by_age", "_by_risk", "_by_age_risk")[: 1 + seed % 3]
        ],
        scenarios=["open", {"name": "closed", "changes": [{"multiply": {"beta": 0.6}}]}],
        **QUICK,
    )
    assert runs.admissions.sum() > 0 and runs.ward.min() >= 0
    assert (runs.ward == runs.census - runs.icu_census).all()
    assert (runs.ward_admissions == runs.admissions - runs.icu_admissions).all()
    assert abs(runs.nurses - runs.ward / 5 - runs.icu_census / 2).max() <= 0.5 + 1e-6
    assert abs(runs.tests.cumsum("date") - 0.3 * runs.admissions.cumsum("date")).max() <= 0.5 + 1e-6
    assert abs(runs.trays - 3 * runs.census).max() <= 3 * 1.5  # The census may be a sum of rounded parts.
    assert all((runs[part] <= runs[whole]).all() for part, whole in PARTS)
    for name, parts in runs.data_vars.items():
        if (whole := name.partition("_by_")[0]) in split and name != whole:
            assert parts.min() >= 0 and (parts.sum(set(parts.dims) & {"age", "risk"}) == runs[whole]).all()
    for name in set(counts) & {"census", "icu_census"} if len(counts) > 100 else ():
        last = counts[name].iloc[-1]
        assert np.median(runs[name][0, 0, :, 0]) == pytest.approx(last, abs=0.1 * last + 2 * last**0.5 + 1)


def test_a_model_that_is_run_as_stated_agrees_with_itself_too():
    model = {
        "extends": "presymptomatic",
        "outputs": {"ward": "(1 - icu_share) * H", "all": "ward + icu_census"},
    }
    keys = {
        "model": model,
        "outputs": ["icu_census_by_age", "icu_admissions_by_risk"],
        "seeds": 64,
        "days": 30,
    }
    runs = forecast(None, "texas-what-if", regions="C", **keys)
    assert (runs["ward"] + runs.icu_census == runs.census).all() and (runs["all"] == runs.census).all()
    assert (runs.icu_census_by_age.sum("age") == runs.icu_census).all()
    assert (runs.icu_admissions_by_risk.sum("risk") == runs.icu_admissions).all()
    # A group with few patients still gets its share of them.
    low, high = runs.icu_admissions_by_risk.sum(["region", "scenario", "seed", "date"]).values
    own = forecast(
        None, "texas-what-if", regions="C", **keys | {"outputs": "admissions_by_risk"}
    ).admissions_by_risk
    assert low / (low + high) == pytest.approx(float(own.sel(risk="low").sum() / own.sum()), abs=0.02)


def test_a_share_that_is_written_as_a_number_gives_way_to_the_reports():
    counts = hospital_counts(size=80)[["date", "admissions", "census", "icu_census"]]
    model = {"extends": "presymptomatic", "outputs": {"icu_census": "0.4 * H", "ward": "census - icu_census"}}
    runs = forecast(counts, model=model, **QUICK)
    assert (runs.icu_census.mean() / runs.census.mean()).item() == pytest.approx(0.1, abs=0.03)
    assert (runs.ward == runs.census - runs.icu_census).all()


def test_one_slip_does_not_lift_the_cap_and_its_day_is_named():
    counts = pd.read_csv(CASES / "icu_slip.csv")
    (day,) = counts.Date[counts["In ICU"] > counts.Inpatients]
    runs = forecast(counts, regions="one_slip", **QUICK)
    assert (runs.icu_census <= runs.census).all() and runs.icu_census.max() > 0
    assert f"icu_census is above census on {day}. The forecast keeps it within census." in warnings_in(runs)


def test_counts_that_the_whole_file_keeps_apart_are_not_nested():
    wards, units = (hospital_counts(size=5, seed=seed).census for seed in (5, 4))
    runs = forecast(hospital_counts()[["date"]].assign(census=wards, icu_census=units), **QUICK)
    assert (runs.icu_census > runs.census).mean() > 0.05
    assert any("separate counts" in message for message in warnings_in(runs))
