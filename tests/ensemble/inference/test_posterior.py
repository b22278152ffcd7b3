"""Particle MCMC against a posterior worked out on a grid, and against known parameters."""

import numpy as np
import pytest
from fits import CONSETT, fit_of, still_job, with_data
from model_runs import sir_job
from scipy import stats
from units import only_problem

from surgecast.ensemble.inference.chains import filter_at
from surgecast.ensemble.inference.particle_filter import ParticleFilter
from surgecast.ensemble.inference.priors import position_of
from surgecast.ensemble.models.outputs import named_output
from surgecast.jobs import load_job

pytestmark = pytest.mark.slow

PEOPLE = 20
SEEN = [2, 1, 4, 3, 2, 0, 1, 0]
LIGHT = {"particles": 128, "iterations": 5, "restarts": 1}
PRIORS = {
    "beta": {"prior": {"distribution": "lognormal", "median": 0.6, "log_sd": 0.4}},
    "gamma": {"scale": "logit", "prior": {"distribution": "beta", "a": 3, "b": 7}},
}


def small_job(people, infected):
    model = {"steps_per_day": 1, "exit_probability": "linear", "observed": {"infections": "poisson"}}
    return sir_job(people=people, infected=infected, model=model)


def last_day_and_data(beta, gamma):
    """The chance of the reports together with each last state [S, I], by the forward algorithm."""
    n = np.arange(PEOPLE + 1)
    chances = np.zeros((PEOPLE + 1, PEOPLE + 1))
    chances[PEOPLE - 2, 2] = 1
    caught = stats.binom.pmf(n, n[:, None, None], np.minimum(beta * n[:, None] / PEOPLE, 1))  # [S, I, new]
    staying = stats.binom.pmf(n, n[:, None], 1 - gamma)  # [I, those who stay]
    for seen in SEEN:
        moved = np.einsum(
            "si,sin,ik->nsk", chances, caught * stats.poisson.pmf(seen, np.maximum(n, 0.1)), staying
        )
        chances = np.zeros_like(chances)
        for new in n:
            chances[: PEOPLE + 1 - new, new:] += moved[new, new:, : PEOPLE + 1 - new]
    return chances


def test_the_joint_posterior_of_parameters_and_state_is_the_grids(tmp_path):
    effort = LIGHT | {"draws": 2500, "rounds": 1, "paths": 2000}
    job = with_data(
        small_job(PEOPLE, 2), {"infections": SEEN}, tmp_path, method="pmcmc", estimate=PRIORS, effort=effort
    )
    fit = fit_of(job)

    betas, gammas = np.arange(0.025, 2.5, 0.05), np.arange(0.015, 1, 0.03)
    exact = np.array([[last_day_and_data(beta, gamma) for gamma in gammas] for beta in betas])
    exact *= np.outer(stats.lognorm.pdf(betas, 0.4, scale=0.6), stats.beta.pdf(gammas, 3, 7))[..., None, None]
    values = np.meshgrid(betas, gammas, *[np.arange(PEOPLE + 1)] * 2, indexing="ij")
    grid, weights = np.reshape(values, (4, -1)), exact.ravel()
    mean, covariance = np.average(grid, axis=1, weights=weights), np.cov(grid, aweights=weights, ddof=0)
    sd = np.sqrt(np.diag(covariance))

    for axis, (name, points, step) in enumerate((("beta", betas, 0.05), ("gamma", gammas, 0.03))):
        below = np.cumsum(exact.sum(axis=(1 - axis, 2, 3))) / exact.sum()
        drawn = [(fit.draws[name] < edge).mean() for edge in points + step / 2]
        np.testing.assert_allclose(drawn, below, atol=0.03)
    states = fit.states
    joint = [np.exp(states["beta"]), 1 / (1 + np.exp(-states["gamma"])), states["S[0]"], states["I[0]"]]
    np.testing.assert_allclose((np.mean(joint, axis=1) - mean) / sd, 0, atol=0.1)
    np.testing.assert_allclose(np.std(joint, axis=1) / sd, 1, atol=0.1)
    np.testing.assert_allclose(np.corrcoef(joint), covariance / np.outer(sd, sd), atol=0.08)
    assert np.corrcoef(joint)[1, 3] < -0.4
    # A path and a state of the same number are one draw.
    np.testing.assert_array_equal(fit.history["ill"][:, -1], states["I[0]"])
    np.testing.assert_array_equal(fit.history["infections"].sum(axis=1), PEOPLE - 2 - states["S[0]"])


@pytest.mark.exhaustive
def test_intervals_cover_the_parameters_that_made_the_data(tmp_path):
    """Parameters are drawn from the prior, so their ranks among the posterior's draws must be uniform."""
    epidemics = 200
    generator, people, days, ranks, widths = np.random.default_rng(0), 1000, 20, [], []
    effort = {"particles": 256, "iterations": 15, "restarts": 2, "most_particles": 2048}
    effort |= {"chains": 2, "warm_up": 150, "draws": 200, "rounds": 1}
    fit = {"method": "pmcmc", "estimate": PRIORS, "effort": effort}
    for number in range(epidemics):
        truth = generator.lognormal(np.log(0.6), 0.4), generator.beta(3, 7)
        susceptible, ill, seen = people - 10, 10, []
        for _ in range(days):
            new = generator.binomial(susceptible, min(truth[0] * ill / people, 1))
            susceptible, ill = susceptible - new, ill + new - generator.binomial(ill, truth[1])
            seen.append(generator.poisson(max(new, 0.1)))
        job = with_data(small_job(people, 10), {"infections": seen}, tmp_path, **fit)
        draws = fit_of(load_job(job, base_seed=number)).draws
        ranks.append([(draws["beta"] < truth[0]).mean(), (draws["gamma"] < truth[1]).mean()])
        widths.append(np.log(draws["beta"]).std())
    for each in np.transpose(ranks):
        assert stats.kstest(each, "uniform").pvalue > 0.01
        assert stats.binomtest(int((abs(each - 0.5) < 0.475).sum()), len(each), 0.95).pvalue > 0.01
    assert np.median(widths) < 0.4 / 2  # The prior alone would cover them too.


def test_a_parameter_that_the_data_say_nothing_of_keeps_its_prior_and_is_named(tmp_path):
    drawn = {"distribution": "gamma", "shape": 3, "scale": 2}
    job = still_job(
        100, {"seen": "rho * I"}, {"seen": "poisson"}, rho=0.5, rate=2, share=0.2, shift=-3, own=drawn
    )
    estimate = {"rho": {}, "rate": {}, "share": {"scale": "logit"}, "shift": {"scale": "linear"}, "own": {}}
    effort = LIGHT | {"draws": 2000, "rounds": 1, "most_particles": 64}
    fit = fit_of(
        with_data(job, {"seen": [31, 25, 33]}, tmp_path, method="pmcmc", estimate=estimate, effort=effort)
    )
    priors = {
        "rate": stats.lognorm(1.5, scale=2),
        "share": stats.uniform(),
        "shift": stats.norm(-3, 6),
        "own": stats.gamma(3, scale=2),
    }
    for name, prior in priors.items():
        assert stats.kstest(fit.draws[name].ravel(), prior.cdf).statistic < 0.06
    named = [warning.split(":")[0].split()[-1] for warning in fit.warnings if "do not determine" in warning]
    assert named == list(priors)


@pytest.mark.exhaustive
def test_the_default_effort_mixes_on_pomps_example_and_finds_its_ridge():
    fit = fit_of(load_job(CONSETT))
    assert max(fit.mixing["r_hat"].values()) <= 1.01 and min(fit.mixing["ess_bulk"].values()) >= 400
    assert np.median(7 * fit.draws["beta"] * fit.draws["eta"]) == pytest.approx(2.23, rel=0.03)
    for name, value in {"beta": 3.788 / 7, "rho": 0.05785, "eta": 0.5885}.items():
        assert fit.intervals[name][0] < value < fit.intervals[name][1]
    (warning,) = fit.warnings
    assert "determine beta, rho and eta better together than apart" in warning


def test_a_filter_that_records_outputs_is_the_one_that_the_chain_accepted():
    """Joint draws rest on this."""
    problem = only_problem(load_job("texas", regions="O"))
    outputs = [named_output(problem.system, name) for name in ("rt", "deaths_by_age", "icu_admissions")]
    at = position_of(problem, problem.starting_point[1])
    plain, recording = (
        filter_at(ParticleFilter(problem, outputs=own), at, particles=128, purpose="test", number=3)
        for own in ([], outputs)
    )
    assert plain.log_likelihood == recording.log_likelihood
    np.testing.assert_array_equal(plain.parents, recording.parents)


def test_a_likelihood_that_is_too_noisy_ends_the_sampling_and_says_why(tmp_path):
    seen = np.tile([5, 400], 10)
    effort = LIGHT | {"warm_up": 20, "draws": 40, "most_particles": 128}
    job = with_data(
        small_job(100_000, 100),
        {"infections": seen},
        tmp_path,
        method="pmcmc",
        estimate=PRIORS,
        effort=effort,
    )
    fit = fit_of(job)
    assert fit.scores["thinning"] == 1
    first = next(iter(fit.warnings))
    assert "have not mixed" in first and "too noisy" in first
