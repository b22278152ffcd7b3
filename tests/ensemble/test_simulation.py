from dataclasses import replace

import numpy as np
import pytest
from model_runs import Runs, sir_job
from scipy import stats

from surgecast.ensemble.simulation import Simulation
from surgecast.jobs import load_job


def exact_twin(runs, people, rng):
    """The benchmark job, written out with NumPy's exact sampler."""
    contacts = np.array(load_job("benchmark").contacts.matrices["all"])
    admitted = np.outer([0.0004021, 0.0003091, 0.01903, 0.04114, 0.04879], [1, 10])
    fatal = np.array([0.04, 0.12365, 0.03122, 0.10745, 0.23158])[:, None]
    s, e, pa, py, ia, iy, h = np.zeros((7, runs, 5, 2), int)
    e[:, 2, 0] = 100
    s += people - e
    daily = {name: np.zeros((runs, 200)) for name in ("infections", "admissions", "deaths", "census")}

    def leaving(n, rate):
        return rng.binomial(n, -np.expm1(-rate / 4))

    for step in range(800):
        share = (1.4 * (0.67 * pa + py) + 0.67 * ia + iy).sum(axis=2) / people.sum(axis=1)
        infected, left_e = leaving(s, 0.018 * (share @ contacts.T)[:, :, None]), leaving(e, 1 / 2.9)
        to_py, left_pa, left_py = rng.binomial(left_e, 0.57), leaving(pa, 1 / 2.3), leaving(py, 1 / 2.3)
        left_iy, left_h = leaving(iy, 1 / (admitted / 0.1695 + (1 - admitted) / 0.25)), leaving(h, 0.1)
        to_h = rng.binomial(left_iy, admitted)
        s, e, pa, py = (
            s - infected,
            e + infected - left_e,
            pa + left_e - to_py - left_pa,
            py + to_py - left_py,
        )
        ia, iy, h = ia + left_pa - leaving(ia, 0.25), iy + left_py - left_iy, h + to_h - left_h
        for name, flow in {
            "infections": infected,
            "admissions": to_h,
            "deaths": rng.binomial(left_h, fatal),
        }.items():
            daily[name][:, step // 4] += flow.sum(axis=(1, 2))
        daily["census"][:, step // 4] = h.sum(axis=(1, 2))
    return daily


@pytest.mark.parametrize("changes", [{}, {"regions": {"name": "Small", "population": 20_000}}])
def test_ensembles_match_an_exact_twin(changes):
    runs = Runs(load_job("benchmark", **changes))
    ours, exact = (
        runs.drawn(4096),
        exact_twin(400, runs.system.places[0].population, np.random.default_rng(0)),
    )
    for name, paths in exact.items():
        for measure in (
            lambda x: x.sum(axis=1),
            lambda x: x.max(axis=1),
            lambda x: x[:, 60],
            lambda x: x.argmax(axis=1),
        ):
            assert stats.ks_2samp(measure(ours[name]), measure(paths), method="asymp").pvalue > 0.001, name


def test_the_benchmark_has_its_stated_peak():
    peak = Runs("benchmark").drawn(4096)["census"].max(axis=1)
    assert peak.mean() == pytest.approx(5440, abs=10)
    assert peak.std() == pytest.approx(77, abs=3)


@pytest.mark.parametrize("job", ["austin-2020-cocooning", "beaumont-2020-04"])
def test_a_seed_is_the_same_in_any_block_and_after_any_other_scenario(job):
    first = Runs(job)
    first.drawn(150, scenario=1)
    together, apart = first.drawn(150, scenario=2), Runs(job)
    parts = [apart.drawn(seeds, scenario=2) for seeds in (range(7), range(7, 100), range(100, 150))]
    for name, values in together.items():
        np.testing.assert_array_equal(values, np.concatenate([part[name] for part in parts]))


def test_other_base_seeds_and_regions_have_other_random_numbers():
    town, again = Runs(sir_job()).drawn(200), Runs(sir_job(base_seed=1)).drawn(200)
    twin_town = Runs(sir_job(regions={"name": "Twin", "population": 100_000})).drawn(200)
    for other in (again, twin_town):
        assert abs(np.corrcoef(town["ill"][:, 10], other["ill"][:, 10])[0, 1]) < 0.25


def test_scenarios_are_identical_until_they_differ_and_paired_afterwards():
    slower = {"name": "slower", "changes": [{"from": "2020-03-11", "multiply": {"beta": 0.98}}]}
    runs = Runs(load_job("benchmark", scenarios=["same", slower], days=60))
    same, changed = (runs.drawn(512, scenario)["infections"] for scenario in (0, 1))
    assert (same[:, :10] == changed[:, :10]).all() and (same[:, 10] != changed[:, 10]).any()
    a, b = same.sum(axis=1), changed.sum(axis=1)
    assert (a - b).var() < 0.02 * (a.var() + b.var())
    assert (a > b).all()


def test_changes_hold_between_their_dates_for_their_groups():
    change = {
        "from": "2020-03-06",
        "until": "2020-03-10",
        "reduce_contacts": 1,
        "ages": "18-49",
        "risks": "high",
    }
    job = load_job("benchmark", days=12, outputs="infections_by_age_risk", changes=[change])
    infections = Runs(job).solved()["infections_by_age_risk"]
    assert np.argwhere(infections == 0).tolist() == [[day, 2, 1] for day in range(5, 10)]


def test_contacts_follow_the_calendar():
    job = sir_job(
        days=9,
        contacts={"matrices": {"school": [[1]], "work": [[2]], "home": [[4]]}},
        calendar={"rule": False, "holidays": ["2021-01-05"], "school_breaks": [["2021-01-07", "2021-01-11"]]},
        parameters={"beta": 0.01},
        model={"steps_per_day": 1, "counts_at": "start"},
        outputs="S",
    )
    solved = Runs(job).solved()
    contacts = solved["infections"] / (0.01 * solved["S"] * solved["ill"] / 1e5)
    np.testing.assert_allclose(contacts, [7, 4, 7, 6, 6, 4, 4, 6, 7])


def test_the_hybrid_start_hands_over_the_deterministic_state():
    runs = Runs(load_job("beaumont-2020-04", outputs=["E", "IY"]))
    solved, drawn = runs.solved(), runs.drawn(2000)
    assert [solved["E"][13], solved["IY"][13]] == pytest.approx([25.73, 10.05], abs=0.005)
    assert (drawn["E"][:, :13] == solved["E"][:13].round()).all()
    assert set(drawn["E"][:, 13]) == {25, 26}
    assert drawn["E"][:, 13].mean() == pytest.approx(25.73, abs=0.04)


def test_keep_if_draws_again_only_the_seeds_that_fail():
    condition = {"output": "ill", "date": "2021-01-23", "at_least": 1}
    free = Runs(sir_job(infected=1, days=30)).drawn()["ill"]
    kept = Runs(sir_job(infected=1, days=30, start={"keep_if": condition})).drawn()["ill"]
    alive = free[:, 19] > 0
    assert 0.3 < alive.mean() < 0.7
    assert (kept[:, 19] > 0).all() and (kept[alive] == free[alive]).all()


def test_fractional_flows_keep_their_totals():
    drawn = Runs(sir_job(model={"outputs": {"rare": "0.003 * infections"}})).drawn(64)
    assert np.abs(drawn["rare"].cumsum(axis=1) - 0.003 * drawn["infections"].cumsum(axis=1)).max() < 0.501


def travelling(travel, **changes):
    start = {"date": "2021-01-04", "people": [{"compartment": "E", "count": 200, "regions": "Q"}]}
    job = {"model": "presymptomatic", "regions": ["Q", "R", "S"], "start": start, "transmission": {"r0": 2.5}}
    return load_job(job, days=90, travel=travel, **changes)


def test_joined_regions_that_do_not_mix_equal_separate_runs():
    everywhere = {"start": {"people": [{"compartment": "E", "count": 50}]}}
    joined = Runs(travelling({"mixing": {"Q": {"R": 0.1}, "R": {"S": 0.1}}}, **everywhere))
    system, starts = replace(joined.system, travel=np.eye(3)), joined.unit.starts
    together = Simulation(system, joined.plan.outputs, starts=starts).run(joined.plan.scenarios[0], range(64))
    for index, results in enumerate(together):
        np.testing.assert_equal(results, Runs(travelling(None, **everywhere), group=index).drawn(64))


@pytest.mark.parametrize(
    "travel",
    [{"mixing": {"R": {"Q": 0.02}, "S": {"R": 0.02}}}, {"commuters": {"R": {"Q": 50_000}, "S": {"R": 4000}}}],
)
def test_travel_carries_an_epidemic_along_a_chain_of_regions(travel):
    runs = Runs(travelling(travel))
    arrival = [
        np.argmax(runs.drawn(64, place=i)["infections"].cumsum(axis=1).mean(axis=0) > 20) for i in range(3)
    ]
    assert arrival[0] < arrival[1] < arrival[2]
    assert Runs(travelling(None), group=1).drawn(64)["infections"].sum() == 0
    np.testing.assert_allclose(runs.system.travel.sum(axis=1), 1)
