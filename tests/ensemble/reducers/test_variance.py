"""Shares of variance, against models whose indices are known."""

import logging
import math
import tarfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from surgecast.ensemble import ModelError
from surgecast.ensemble.reducers import Measure, sensitivity, shortfalls
from surgecast.jobs import forecast
from surgecast.storage import open_store

CHANCE = "chance-and-interactions"
UNIT = {"distribution": "uniform", "low": 0, "high": 1}


def runs_of(formula, parameters, *, seeds=4000, regions=1, **keys):
    """A model in which `census` is a formula of the parameters, and `admissions` a binomial with mean 100."""
    model = {
        "compartments": ["S", "H"],
        "ages": ["all"],
        "risks": ["all"],
        "steps_per_day": 1,
        "exit_probability": "exponential",
        "parameters": parameters,
        "flows": {"admission": {"from": "S", "to": "H", "rate": -math.log(0.9)}},
        "outputs": {"admissions": "flow(S, H)", "census": f"N / 1000 * ({formula})"},
    }
    places = [{"name": f"R{number}", "population": 1000} for number in range(regions)]
    job = {"model": model, "regions": places, "start": {"date": "2027-01-01"}, "days": 1, "seeds": seeds}
    return forecast(None, job | {"thresholds": {"stage-4": None}} | keys)


def shares_of(table, quantity="peak-census", region="R0"):
    rows = table[(table["quantity"] == quantity) & (table["region"] == region)]
    return dict(zip(rows["parameter"], rows["share"], strict=True))


def made_up(draws, values, **attrs):
    """One region's runs of one day, from draws on [seed, parameter]."""
    axes = ("region", "scenario", "seed")
    variables = {
        "census": ((*axes, "date"), (values - values.min())[None, None, :, None], {"kind": "count"}),
        "parameter_draws": ((*axes, "parameter"), draws[None, None]),
    }
    labels = {"region": ["R0"], "scenario": ["s"], "date": pd.date_range("2027-01-01", periods=1)}
    names = [f"p{number}" for number in range(draws.shape[1])]
    return xr.Dataset(variables, labels | {"seed": np.arange(len(values)), "parameter": names}, attrs)


@pytest.fixture(scope="module")
def ishigami():
    angle = {"distribution": "uniform", "low": -math.pi, "high": math.pi}
    formula = "1000 * (20 + sin(a) + 7 * sin(b) ** 2 + 0.1 * c ** 4 * sin(a))"
    return runs_of(formula, dict.fromkeys("abc", angle))


def test_the_ishigami_function_has_its_analytic_indices(ishigami):
    first, second, together = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * 8 / 225
    parts = {"a": first, "b": second, "c": 0, CHANCE: together}
    table = sensitivity(ishigami)
    assert list(table.columns) == ["region", "scenario", "quantity", "parameter", "share"]
    assert shares_of(table) == pytest.approx({k: v / sum(parts.values()) for k, v in parts.items()}, abs=0.03)
    assert shares_of(table, "hospitalizations")[CHANCE] > 0.99
    np.testing.assert_allclose(table.groupby("quantity")["share"].sum(), 1, atol=1e-3)


def test_a_selection_and_a_measure_of_ones_own_get_the_same_shares(ishigami):
    doubled = Measure("doubled", "census", lambda paths, _: 2 * paths[:, 0])
    table = sensitivity(ishigami.isel(region=0, scenario=0), measures=[doubled])
    assert shares_of(table, "doubled") == shares_of(sensitivity(ishigami))


def test_a_threshold_counts_by_whether_it_is_crossed_and_one_never_crossed_has_no_rows():
    levels = {"half": {"output": "census", "level": 1000}, "never": {"output": "census", "level": 5000}}
    table = sensitivity(runs_of("1000 * (a + chance)", {"a": UNIT, "chance": UNIT}, thresholds=levels))
    # Given either, the chance of crossing is uniform: a variance of 1/12 out of 1/4.
    assert shares_of(table, "half") == pytest.approx(dict.fromkeys(["a", "chance", CHANCE], 1 / 3), abs=0.03)
    assert "never" not in set(table["quantity"])


def test_a_shortfall_has_its_analytic_indices():
    runs = runs_of(
        "1000 * (a + b)", {"a": UNIT, "b": UNIT}, thresholds={"half": {"output": "census", "level": 1000}}
    )
    # The excess has a variance of 1/18, and its mean given a is a**2 / 2, whose variance is 1/45.
    found = shares_of(sensitivity(runs, measures=shortfalls(runs)), "overflow-half")
    assert found == pytest.approx({"a": 0.4, "b": 0.4, CHANCE: 0.2}, abs=0.03)


def test_a_skewed_product_has_its_analytic_indices():
    parameters = {
        n: {"distribution": "lognormal", "median": 1, "log_sd": sd}
        for n, sd in zip("ab", (0.6, 0.3), strict=True)
    }
    a, b = math.expm1(0.36) / math.expm1(0.45), math.expm1(0.09) / math.expm1(0.45)
    table = sensitivity(runs_of("1000 * a * b", parameters))
    assert shares_of(table) == pytest.approx({"a": a, "b": b, CHANCE: 1 - a - b}, abs=0.04)


def test_in_the_sum_a_shared_draw_adds_up_and_the_regions_own_partly_cancel():
    runs = runs_of("1000 * (a + 2 * b)", {"a": UNIT | {"shared": True}, "b": UNIT}, regions=4, total="all")
    table, total = sensitivity(runs), "all"
    assert shares_of(table) == pytest.approx({"a": 0.2, "b": 0.8, CHANCE: 0}, abs=0.03)
    assert shares_of(table, region=total) == pytest.approx({"a": 0.5, "b": 0.5, CHANCE: 0}, abs=0.04)
    few = shares_of(sensitivity(runs.isel(seed=slice(60))), region=total)
    assert list(few) == ["a", "chance-and-local-parameters"]


def test_many_idle_parameters_and_few_seeds_take_next_to_nothing_from_chance():
    generator, found = np.random.default_rng(0), []
    for _ in range(30):
        draws = generator.normal(size=(120, 12))
        found.append(shares_of(sensitivity(made_up(draws, draws[:, 0] + generator.normal(size=120)))))
    means = pd.DataFrame(found).mean()
    assert means[["p0", CHANCE]].tolist() == pytest.approx([0.5, 0.5], abs=0.04)


def test_a_particles_own_luck_is_not_put_down_to_its_parameters():
    generator, found = np.random.default_rng(0), []
    for _ in range(30):
        draws, luck = np.tile(generator.normal(size=(60, 3)), (10, 1)), np.tile(generator.normal(size=60), 10)
        filtered = made_up(draws, luck + 0.3 * generator.normal(size=600), fit_filters={})
        found.append(shares_of(sensitivity(filtered))[CHANCE])
    assert np.mean(found) > 0.92  # Taken as 600 independent runs, they would leave about 0.6.
    with pytest.raises(ModelError, match="20 distinct draws and it takes 50"):
        sensitivity(filtered.isel(seed=np.arange(600) % 60 < 20))


def test_correlated_draws_divide_what_they_explain_together():
    common, apart = np.random.default_rng(0).normal(size=(2, 10_000))
    draws = np.column_stack([common + 0.1 * apart, common - 0.1 * apart])
    assert shares_of(sensitivity(made_up(draws, apart))) == pytest.approx(
        {"p0": 0.5, "p1": 0.5, CHANCE: 0}, abs=0.05
    )


def test_what_cannot_be_answered_is_refused_with_the_cause(ishigami):
    with pytest.raises(ModelError, match="there are 49 seeds and it takes 50"):
        sensitivity(ishigami.isel(seed=slice(49)))
    with pytest.raises(ModelError, match="no parameter differs from run to run"):
        sensitivity(runs_of("a", {"a": 1}, seeds=60))
    with pytest.raises(ModelError, match="no result varies"):
        sensitivity(made_up(np.arange(60.0)[:, None], np.ones(60)))


@pytest.mark.slow
def test_the_icu_share_and_severity_lead_for_the_icu_peak_in_measles(outside_data, caplog):
    for job, is_blended in (("measles_as_stated", False), ("measles", True)):
        with caplog.at_level(logging.WARNING):
            table = sensitivity(forecast(None, outside_data / f"cases/0.2.0/{job}.yaml"))
        shares = pd.Series(shares_of(table, "peak-icu", "Gaines County")).drop(CHANCE)
        assert set(shares.nlargest(2).index) == {"icu_share", "severity"}
        assert ("blend of methods" in caplog.text) == is_blended


@pytest.mark.slow
def test_an_earlier_releases_store_is_refused_unless_it_has_a_posterior(
    outside_data, first_release, tmp_path
):
    with pytest.raises(ModelError, match="does not hold its runs' parameter draws"):
        sensitivity(open_store(first_release / "mine.zarr"))
    with tarfile.open(outside_data / "releases/0.2.0.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    store, fit = (open_store(tmp_path / "posterior.zarr", group=group) for group in (None, "fit"))
    # Its own runs hardly vary, so they are replaced by the reporting rate of each seed's particle.
    rho = np.exp(fit["particle_reals"].sel(real_name="rho").values[0, :64])
    store["cases"] = store["cases"].copy(data=np.broadcast_to(rho[:, None], store["cases"].shape))
    assert shares_of(sensitivity(store, fit=fit), "cases", "Consett")["rho"] > 0.95
