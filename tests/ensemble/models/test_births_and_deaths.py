"""Open populations against their analytic cases."""

import numpy as np
import pytest
from model_runs import Runs, sir_job

from surgecast.jobs import JobError, forecast

COUNTS = {
    "alive": "N",
    "born": "flow(outside, S)",
    "died": "flow(S, outside) + flow(I, outside) + flow(R, outside)",
}


def test_the_population_grows_at_births_less_deaths_and_its_books_balance():
    model = {"births": 0.004, "deaths": 0.001, "outputs": COUNTS, "steps_per_day": 2}
    runs = Runs(sir_job(model=model))
    drawn, expected = runs.drawn(), 100_000 * (1 + 0.003 / 2) ** (2 * np.arange(1, 201))
    np.testing.assert_allclose(runs.solved()["alive"], expected, rtol=1e-6)
    np.testing.assert_allclose(drawn["alive"].mean(axis=0), expected, rtol=0.001)
    np.testing.assert_array_equal(drawn["alive"], 100_000 + (drawn["born"] - drawn["died"]).cumsum(axis=1))
    assert drawn["born"][:, :10].var() == pytest.approx(400, rel=0.2)


def test_an_endemic_disease_settles_where_theory_says_however_the_population_grows():
    """S/N = (gamma + b) / beta, and I/N = b (1 - S/N) / (gamma + b), for births at the rate b."""
    model = {"births": 0.01, "deaths": 0.008, "outputs": {"alive": "N", "well": "S"}, "steps_per_day": 100}
    last = {name: values[-1] for name, values in Runs(sir_job(model=model, days=1500)).solved().items()}
    assert last["alive"] > 2e6
    assert last["well"] / last["alive"] == pytest.approx(0.26 / 0.5, rel=0.002)
    assert last["ill"] / last["alive"] == pytest.approx(0.01 * 0.48 / 0.26, rel=0.002)


@pytest.mark.parametrize("stages", [1, 3])
@pytest.mark.parametrize("infectiousness", ["I", "I * N / 100000"])
def test_a_reproduction_number_of_one_allows_for_those_who_die_first(stages, infectiousness):
    flows = {
        "infection": {"from": "S", "to": "E", "rate": "force"},
        "onset": {"from": "E", "to": "I", "rate": 0.2},
    }
    model = {"compartments": ["S", "E", "I", "R"], "flows": flows, "stages": {"E": stages, "I": stages}}
    model |= {
        "births": 0.05,
        "deaths": 0.05,
        "outputs": {"infections": None},
        "infectiousness": infectiousness,
    }
    solved = Runs(sir_job(infected=1, model=model, transmission={"r0": 1}, outputs="rt")).solved()
    assert solved["ill"][-1] / solved["ill"][-51] == pytest.approx(1, abs=0.002)
    assert solved["rt"][-1] == pytest.approx(1, abs=0.001)


def test_newborns_join_the_youngest_of_their_parents_risk_group_and_only_some_compartments_die():
    model = {
        "ages": ["0-17", "18+"],
        "risks": ["low", "high"],
        "steps_per_day": 1,
        "parameters": {"beta": 0, "fertility": [0, 0.01]},
        "births": {"rate": "fertility", "to": {"R": 0.25, "S": "rest"}},
        "deaths": {"rate": 0.5, "from": "I"},
    }
    people = {"0-17": {"low": 500, "high": 100}, "18+": {"low": 8000, "high": 2000}}
    keys = {"regions": {"name": "Town", "population": people}, "outputs": ["S_by_age_risk", "R_by_age_risk"]}
    solved = Runs(sir_job(infected=0, model=model, days=1, **keys)).solved()
    np.testing.assert_allclose(solved["S_by_age_risk"][0], [[560, 115], [8000, 2000]], rtol=1e-6)
    np.testing.assert_allclose(solved["R_by_age_risk"][0], [[20, 5], [0, 0]], rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"births": 300}, "births.*the rate is 300; it is for one person and one day"),
        ({"deaths": "-0.1 * gamma"}, "deaths.*the rate is -0.025"),
        ({"births": {"rate": 0.1, "to": "V"}}, "births.*V"),
        ({"deaths": {"rate": 0.1, "from": ["S", "D"]}}, "deaths.*D"),
        ({"births": {"rate": 0.1, "to": {"S": 0.5}}}, "the shares add up to 0.5"),
        ({"births": 0.1, "parameters": {"outside": 1}}, "'outside' is where births come from"),
    ],
)
def test_faults_are_named(model, message):
    with pytest.raises(JobError, match=message):
        forecast(None, sir_job(model=model))
