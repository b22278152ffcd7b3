"""Each distribution of reports against SciPy, and pomp's teaching example."""

import numpy as np
import pytest
from fits import CONSETT, problem_of, still_job
from model_runs import sir_job
from scipy import special, stats
from units import only_problem

from surgecast.ensemble.inference.iterated import search
from surgecast.ensemble.inference.particle_filter import ParticleFilter
from surgecast.jobs import JobError, forecast, load_job


def log_likelihood(problem, estimates=None, *, particles=64, filters=1):
    at = {(0, name): value for name, value in problem.on_search_scale(estimates or {}).items()}
    particle_filter = ParticleFilter(problem)
    found = [particle_filter.run(at, particles=particles, purpose="test", number=n) for n in range(filters)]
    return special.logsumexp([each.log_likelihood for each in found], b=1 / filters)


@pytest.mark.parametrize("people", [3, 40, 5_000, 100_000])
@pytest.mark.parametrize("rho", [0.07, 0.6, 1.0])
@pytest.mark.parametrize("kind", ["poisson", "binomial", "negative-binomial"])
def test_the_density_is_scipys(kind, rho, people, tmp_path):
    observed, truth = {
        "poisson": ("poisson", stats.poisson(rho * people)),
        "binomial": ({"distribution": kind, "trials": "I"}, stats.binom(people, rho)),
        "negative-binomial": (
            {"distribution": kind, "dispersion": 8},
            stats.nbinom(8, 8 / (8 + rho * people)),
        ),
    }[kind]
    seen = truth.ppf([0.001, 0.3, 0.5, 0.9, 0.999])
    job = still_job(people, {"seen": "rho * I"}, {"seen": observed}, rho=rho)
    found = log_likelihood(problem_of(job, {"seen": seen}, tmp_path))
    assert found == pytest.approx(truth.logpmf(seen).sum(), abs=0.003 + 5e-7 * people)


def test_more_reports_than_trials_are_all_but_impossible(tmp_path):
    job = still_job(10, {"seen": "I / 2"}, {"seen": {"distribution": "binomial", "trials": "I"}})
    one, two = (log_likelihood(problem_of(job, {"seen": [5, 5, n]}, tmp_path)) for n in (11, 12))
    assert -np.inf < two < one - 25 < -55


def test_a_binomial_report_of_several_days_is_out_of_all_their_trials(tmp_path):
    """Ten people in a line of stages arrive each day, of whom 0.3 are seen."""
    stages = [f"E{day}" for day in range(21)]
    flows = {a: {"from": a, "to": b, "rate": 1} for a, b in zip(stages, ["I", *stages], strict=False)}
    observed = {"cases": {"distribution": "binomial", "trials": "flow(E0, I)"}}
    model = {"compartments": ["S", "I", *stages], "flows": flows}
    people = [{"compartment": stage, "count": 10} for stage in stages]
    job = load_job(
        still_job(200, {"cases": "0.3 * flow(E0, I)"}, observed), model=model, start={"people": people}
    )
    seen = np.where(np.arange(21) % 7 == 6, np.arange(21) + 10, np.nan)
    found = log_likelihood(problem_of(job, {"cases": seen}, tmp_path))
    assert found == pytest.approx(stats.binom.logpmf([16, 23, 30], 70, 0.3).sum(), abs=0.003)


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        ({"distribution": "binomial"}, "the binomial needs `trials`"),
        ({"distribution": "poisson", "dispersion": 3}, "`dispersion` is for the negative-binomial"),
        ({"distribution": "binomial", "trials": "I"}, "infections is a flow.*so its trials must be one too"),
        ({"distribution": "binomial", "trials": "flow(S, R)"}, "no flow goes from S to R"),
        ({"distribution": "normal"}, "poisson"),
    ],
)
def test_a_faulty_distribution_is_refused(observed, message):
    with pytest.raises(JobError, match=f"observed.*{message}"):
        forecast(None, sir_job(model={"observed": {"infections": observed}}))


def test_the_likelihood_of_a_share_of_a_flow_is_pomps():
    best = {"beta": 3.788053 / 7, "rho": 0.0578516, "eta": 0.5885}
    found = log_likelihood(only_problem(load_job(CONSETT)), best, particles=20_000, filters=10)
    assert found == pytest.approx(-104.35, abs=0.15)


def test_searches_from_scattered_starts_reach_pomps_ridge():
    """On it beta times the share susceptible is 2.23 a week, and the top is -104.3."""
    problem, generator, scores = only_problem(load_job(CONSETT)), np.random.default_rng(0), []
    for beta, rho, eta in generator.uniform([2 / 7, 0.03, 0.1], [10 / 7, 0.5, 0.9], (8, 3)).tolist():
        start = {"beta": beta, "rho": rho, "eta": eta}
        found = search(
            problem, restart=0, particles=1024, iterations=30, cooling=0.1, previous=start
        ).estimates
        assert 7 * found["beta"] * found["eta"] == pytest.approx(2.23, rel=0.06)
        scores.append(log_likelihood(problem, found, particles=4096, filters=5))
    assert max(scores) > -104.5 and np.median(scores) > -105.3
