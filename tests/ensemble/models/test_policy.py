import numpy as np
import pytest
from model_runs import Runs, sir_job
from units import table_in

from surgecast.jobs import load_job

STAGES = [
    {"name": "open"},
    {"name": "careful", "above": 60, "down_below": 40, "reduce_transmission": 0.3},
    {"name": "closed", "above": 150, "down_below": 90, "reduce_transmission": 0.75},
]


def stages_for(watched, *, mean_days, delay_days, min_days):
    padded, stage, stay, result = [0] * (mean_days + delay_days) + list(watched), 0, 0, []
    for day in range(len(watched)):
        mean = sum(padded[day : day + mean_days]) / mean_days
        new = max([stage] + [i for i, s in enumerate(STAGES) if i and mean > s["above"]])
        while new == stage and stay >= min_days and new > 0 and mean <= STAGES[new]["down_below"]:
            new = max(i for i, s in enumerate(STAGES[:stage]) if not i or mean > s["down_below"])
        stage, stay = new, stay + 1 if new == stage else 1
        result.append(stage)
    return result


@pytest.mark.parametrize(
    "timing",
    [{"mean_days": 7, "delay_days": 0, "min_days": 1}, {"mean_days": 3, "delay_days": 4, "min_days": 14}],
)
def test_stages_follow_a_plain_twin_and_act_on_transmission(timing):
    scenario = {"name": "staged", "policy": {"watch": "infections", "stages": STAGES, **timing}}
    job = sir_job(
        infected=30, days=250, scenarios=[scenario], outputs=["rt", "S"], model={"steps_per_day": 2}
    )
    drawn = Runs(job).drawn(40)
    assert drawn["stage"].tolist() == [stages_for(path, **timing) for path in drawn["infections"].tolist()]
    assert (np.diff(drawn["stage"]) < 0).any(axis=1).all()
    np.testing.assert_allclose(
        drawn["rt"], 2 * drawn["S"] / 1e5 * np.array([1, 0.7, 0.25])[drawn["stage"]], rtol=1e-5
    )


def test_a_contact_effect_equals_the_same_dated_change_and_changes_nothing_before():
    stages = [
        {"name": "open"},
        {"name": "closed", "above": 30, "reduce_contacts": {"school": 1, "work": 0.5}},
    ]
    policy = {"name": "policy", "policy": {"stages": stages, "min_days": 1000}}
    runs = Runs(load_job("austin-2020-03", scenarios=["none", policy]))
    free, staged = runs.drawn(32, scenario=0), runs.drawn(32, scenario=1)
    before = staged["stage"] == 0
    assert 0 < before.mean() < 1
    assert (staged["infections"][before] == free["infections"][before]).all()

    solved = runs.solved(scenario=1)
    date = str(runs.plan.timeline.dates[np.argmax(solved["stage"])].date())
    changes = [{"from": date, "close": "school"}, {"from": date, "reduce_contacts": 0.5, "settings": "work"}]
    dated = Runs(load_job("austin-2020-03", scenarios=[{"name": "dated", "changes": changes}])).solved()
    np.testing.assert_allclose(solved["infections"], dated["infections"], rtol=1e-9)


def test_observed_counts_fill_the_first_days_and_rates_scale_with_population():
    stages = [{"name": "low"}, {"name": "high", "above": 1.2}]
    scenarios = [{"name": "staged", "policy": {"stages": stages, "per_people": 100_000}}]
    for region in "IO":
        runs = Runs(load_job("texas-what-if", scenarios=scenarios, days=2), [region])
        week = table_in(runs.plan.counts, region).admissions.iloc[-7:].mean()
        rate = week / runs.system.places[0].population.sum() * 100_000
        assert (runs.drawn(4)["stage"][:, 0] == (rate > 1.2)).all()
        assert (rate > 1.2) == (region == "O")
