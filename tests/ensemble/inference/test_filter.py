"""The particle filter against an exact likelihood, and fits against known truth."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from fits import problem_of
from model_runs import Runs, sir_job
from scipy import special, stats

from surgecast.ensemble.inference.iterated import search
from surgecast.ensemble.inference.particle_filter import ParticleFilter
from surgecast.ensemble.inference.smoothing import smooth
from surgecast.jobs import load_job


def exact_log_likelihood(people, infections, ill, k):
    """The forward algorithm over every state of a small chain-binomial SIR."""

    def density(observed, mean):
        return 1.0 if np.isnan(observed) else stats.nbinom.pmf(observed, k, k / (k + max(mean, 0.1)))

    chances = {(people - 2, 2): 1.0}
    for new_seen, ill_seen in zip(infections, ill, strict=True):
        after = {}
        for (s, i), chance in chances.items():
            caught, healed = (
                stats.binom.pmf(range(s + 1), s, 0.9 * i / people),
                stats.binom.pmf(range(i + 1), i, 0.25),
            )
            for new, gone in itertools.product(range(s + 1), range(i + 1)):
                key = s - new, i + new - gone, new
                after[key] = after.get(key, 0) + chance * caught[new] * healed[gone]
        chances = {}
        for (s, i, new), chance in after.items():
            chances[s, i] = chances.get((s, i), 0) + chance * density(new_seen, new) * density(ill_seen, i)
    return np.log(sum(chances.values()))


def test_the_log_likelihood_of_a_small_case_is_exact(tmp_path):
    series = {"infections": [1, 3, np.nan, np.nan, 2, 0, 1], "ill": [3, 4, np.nan, 7, 6, np.nan, 2]}
    model = {"steps_per_day": 1, "observed": {"infections": 5, "ill": 5}}
    problem = problem_of(
        sir_job(people=12, infected=2, model=model, parameters={"beta": 0.9}), series, tmp_path
    )
    particle_filter = ParticleFilter(problem)
    estimates = [
        particle_filter.run({}, particles=2048, purpose="test", number=n).log_likelihood for n in range(100)
    ]
    assert special.logsumexp(estimates, b=0.01) == pytest.approx(
        exact_log_likelihood(12, *series.values(), 5), abs=0.015
    )


def observed(path, k, rng):
    return rng.negative_binomial(k, k / (k + np.maximum(path, 0.1)))


def test_iterated_filtering_recovers_parameters(tmp_path):
    rng, model = (
        np.random.default_rng(0),
        {"steps_per_day": 2, "parameters": {"k": 5}, "observed": {"infections": "k", "ill": "k"}},
    )
    job = sir_job(days=90, model=model)
    truth = Runs(load_job(job, parameters={"beta": 0.4, "gamma": 0.2})).drawn(1)
    series = {name: observed(truth[name][0], 30, rng) for name in ("infections", "ill")}
    problem = problem_of(job, series, tmp_path, estimate={"beta": {}, "gamma": {}, "k": {"step": 0.05}})
    found = search(problem, restart=1, particles=1024, iterations=40, cooling=0.03).estimates
    assert [found["beta"], found["gamma"]] == pytest.approx([0.4, 0.2], rel=0.05)
    assert 20 < found["k"] < 45


@pytest.mark.slow
def test_smoothed_paths_recover_a_moving_rt(tmp_path):
    job = load_job(
        {
            "model": "presymptomatic",
            "regions": "Austin",
            "contacts": "us-average",
            "start": {"date": "2021-01-04"},
            "transmission": {"rt": 1},
            "days": 130,
            "outputs": "rt",
        }
    )
    changes = [{"from": "2021-02-10", "until": "2021-03-25", "multiply": {"beta": 0.7}}]
    true_job = load_job(job, changes=changes, start={"match": {"census": 150}}, transmission={"rt": 1.3})
    truth, rng = Runs(true_job).drawn(1), np.random.default_rng(0)
    series = {name: observed(truth[name][0], 200, rng) for name in ("admissions", "census")}
    problem = problem_of(job, series, tmp_path)
    found = search(problem, restart=0, particles=1024, iterations=20, cooling=0.1)
    history = smooth(problem, [found.estimates], particles=2048, filters=20, paths=200).history
    # Admissions say little about the last ten days' transmission.
    rt, true_rt = history["rt"][:, :-10], truth["rt"][0, :-10]
    low, middle, high = np.quantile(rt, [0.025, 0.5, 0.975], axis=0)
    assert np.abs(middle - true_rt).mean() < 0.08
    assert ((low < true_rt) & (true_rt < high)).mean() > 0.85
    # Each path is one particle's own history, so its flows and counts balance.
    balance = history["admissions"] - history["discharges"] - history["deaths"]
    np.testing.assert_array_equal(np.diff(history["census"]), balance[:, 1:])


def test_each_report_is_compared_with_the_sum_over_its_own_span(tmp_path):
    """Everyone moves on a stage each day, so the flow is known: 10 × 2^day."""
    stages = [f"E{day}" for day in range(8)]
    model = {
        "compartments": ["S", "I", *stages],
        "ages": "all",
        "risks": "all",
        "steps_per_day": 1,
        "exit_probability": "linear",
        "parameters": {"beta": 0},
        "infectiousness": "I",
        "flows": {
            "infection": {"from": "S", "to": "I", "rate": "force"},
            **{
                f"on_{a}": {"from": a, "to": b, "rate": 1}
                for a, b in zip(stages, ["I", *stages], strict=False)
            },
        },
        "outputs": {"arrivals": "flow(E0, I)"},
        "observed": {"arrivals": 5},
    }
    people = [{"compartment": stage, "count": 10 * 2**day} for day, stage in enumerate(stages)]
    people.append({"compartment": "I", "count": 1})
    job = load_job(
        {"model": model, "regions": "Austin", "start": {"date": "2022-01-01", "people": people}, "days": 1}
    )
    seen = np.array([12, np.nan, np.nan, 150, np.nan, 300, np.nan, 2000])
    problem = problem_of(job, {"arrivals": seen}, tmp_path)
    spans = {"arrivals": np.array([1, np.nan, np.nan, 3, np.nan, 1, np.nan, 2])}
    problem = replace(problem, observations=replace(problem.observations, spans=spans))
    means = np.array([10, 20 + 40 + 80, 320, 640 + 1280])
    expected = stats.nbinom.logpmf(seen[np.isfinite(seen)], 5, 5 / (5 + means)).sum()
    found = ParticleFilter(problem).run({}, particles=64, purpose="test", number=0).log_likelihood
    assert found == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("period", [1, 7])
def test_a_prior_has_its_whole_weight_however_often_there_are_data(period, tmp_path):
    """A parameter that nothing uses, and that stays still, changes the likelihood by its prior's density."""
    series = {"infections": np.where(np.arange(28) % period == period - 1, 30.0 * period, np.nan)}
    job = sir_job(model={"parameters": {"unused": 2}, "observed": {"infections": 5}})

    def log_likelihood(prior):
        problem = problem_of(job, series, tmp_path, estimate={"unused": {"initial": True, "prior": prior}})
        particle_filter = ParticleFilter(problem, perturbed=True)
        return particle_filter.run(
            {(0, "unused"): np.log(2)}, particles=64, purpose="test", number=0
        ).log_likelihood

    near, far = (log_likelihood({"distribution": "normal", "mean": mean, "sd": 1}) for mean in (2, 5))
    assert near - far == pytest.approx(stats.norm.logpdf(0) - stats.norm.logpdf(3), abs=0.01)


@pytest.mark.parametrize("counts_at", ["start", "end"])
def test_immunity_that_the_job_assumes_is_not_counted_as_infection(counts_at, tmp_path):
    people = [{"compartment": "I", "count": 100}, {"compartment": "R", "share": 0.3}]
    job = sir_job(model={"observed": {"infections": 5}, "counts_at": counts_at}, start={"people": people})
    problem = problem_of(job, {"infections": [35] * 10}, tmp_path)
    history = smooth(problem, [{}], particles=64, filters=2, paths=10).history
    np.testing.assert_array_equal(history["ever_infected"], 100 + history["infections"].cumsum(axis=1))
