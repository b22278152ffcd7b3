"""The bundled jobs for the scenario hubs' rounds, against the hubs' assumptions and the earlier seasons."""

import json

import numpy as np
import pandas as pd
import pytest

from surgecast.jobs import forecast, load_job
from surgecast.regions.places import AGES, contact_matrices
from surgecast.regions.series.coverage import bundled_coverage


def test_regions_have_one_value_of_a_shared_draw_and_their_own_of_another():
    uniform = {"distribution": "uniform", "low": 0, "high": 1e6}
    model = {
        "extends": "seasonal",
        "parameters": {"x": uniform | {"shared": True}, "y": uniform},
        "outputs": {"common": "x", "own": "y"},
    }
    job = {"model": model, "regions": ["TX", "OK"], "start": {"date": "2025-08-10"}, "days": 1, "seeds": 20}
    apart, joined = forecast(None, job), forecast(None, job | {"travel": {"mixing": {"OK": {"TX": 0.1}}}})
    for runs in (apart, joined):
        assert (runs["common"].sel(region="TX") == apart["common"].sel(region="OK")).all()
        assert (runs["own"].sel(region="TX") != runs["own"].sel(region="OK")).all()
    assert len(np.unique(apart["common"])) == 20


def admissions(runs):
    """The season's, on (scenario, seed, age)."""
    return runs["admissions_by_age"].sum(["region", "date"])


def left(runs, scenario, age):
    totals = admissions(runs).sel(age=age).sum("seed")
    return (totals.sel(scenario=scenario) / totals.sel(scenario="none")).item()


def test_seniors_protection_is_the_hubs_arithmetic():
    runs = forecast(None, "rsv-immunisation", regions="US", deterministic=True)
    # At 75+, the hub has 28% vaccinated two seasons ago, 20.7% in the last and about 8% by the peak.
    for scenario, effects in {"high-slow": [0.61, 0.68, 0.75], "high-fast": [0.19, 0.38, 0.75]}.items():
        assert 1 - left(runs, scenario, "75+") == pytest.approx(
            np.dot([0.28, 0.207, 0.08], effects), abs=0.01
        )
    assert left(runs, "high-slow", "under 1") < left(runs, "moderate-slow", "under 1") < 0.8
    assert left(runs, "high-slow", "18-49") == pytest.approx(1, abs=0.001)


def with_vaccinated_compartments(figures, people, coverage):
    """A season's admissions by age, with the unvaccinated, the vaccinated and the shielded kept apart."""
    matrix, admitted = contact_matrices("us-average")["all"], np.zeros(5)
    susceptible, exposed, ill = np.zeros((3, 2, 5))  # on [vaccinated, age]
    susceptible[0], ill[0] = 0.675 * people, 5 * figures["imported"] * people
    for (day, covered), earlier in zip(coverage.iterrows(), coverage.shift(fill_value=0).values, strict=True):
        dosed = susceptible[0] * (covered.values - earlier) / (1 - earlier)
        susceptible += [-dosed, 0.74 * dosed]
        swing = figures["seasonality"] * np.cos(2 * np.pi * (day.day_of_year - figures["highest_day"]) / 365)
        for _ in range(2):
            force = (
                figures["beta"] * np.exp(swing) * matrix @ (ill.sum(axis=0) / people) + figures["imported"]
            )
            infected, onset, over = susceptible * force / 2, exposed / 1.5 / 2, ill / 2 / 2
            susceptible, exposed, ill = susceptible - infected, exposed + infected - onset, ill + onset - over
            admitted += [1, 0.5 / 0.74] @ over * figures["admitted"]
    return admitted


@pytest.mark.slow
def test_influenza_agrees_with_a_model_that_has_vaccinated_compartments():
    runs = forecast(None, "flu-vaccination", regions="US", total=None, deterministic=True)
    figures, people = load_job("flu-vaccination").parameters, runs["population"].values.ravel()
    table = bundled_coverage("flu-2025").frame.query("region == 'US'")
    table = table.pivot(index="date", columns="age", values="coverage").resample("D").interpolate()
    table["0-4"] = 0.9 * table["6 months-4 years"]
    usual = table[list(AGES)].shift(14, freq="D").reindex(runs["date"].values).fillna(0)
    for scenario, coverage in {"usual": usual, "none": 0 * usual}.items():
        expected = with_vaccinated_compartments(figures, people, coverage)
        # Under 5, the job also allows for the higher risk of infants who are too young for a dose.
        ours = admissions(runs).sel(scenario=scenario).values.ravel()
        assert ours[1:] == pytest.approx(expected[1:], rel=0.01)


@pytest.mark.slow
def test_infants_agree_with_birth_cohorts_given_the_hubs_weekly_doses(outside_data):
    runs = forecast(None, "rsv-immunisation", regions="US", deterministic=True)
    hub = pd.read_csv(outside_data / "data/season/rsv_infant_coverage_2025_26.csv", parse_dates=["date"])
    unimmunised = runs["admissions_by_age"].sel(scenario="none", age="under 1").squeeze().to_series()
    rates = load_job("rsv-immunisation").admission_rates
    risk = np.where(np.arange(365) < 183, rates["0-5 months"], rates["6-11 months"])
    days = pd.date_range("2024-07-01", "2026-06-06")
    for scenario, letter in {"high-slow": "A", "moderate-slow": "C"}.items():
        doses = hub.query(f"abbreviation == 'US' and Scenario == '{letter}'").set_index(["Dose_type", "date"])
        daily = {
            kind: doses.loc[kind, "Weekly_doses"].reindex(days).bfill(limit=6).fillna(0) / 7
            for kind in doses.index.unique(0)
        }
        # By day of birth. A mother's dose comes a month before it.
        born = 0.8 * daily["Birth Monoclonals"] + 0.75 * daily["Maternal Vaccine"].shift(30, fill_value=0)
        born /= doses["Births_per_year"].iloc[0] / 365
        caught_up = 0.8 * daily["Catch Up Monoclonals"].rolling(180, min_periods=1).sum()
        caught_up /= doses.loc["Catch Up Monoclonals", "Denominator"].iloc[0]
        averted = 0
        for day, count in unimmunised.items():
            births = pd.date_range(end=day, periods=365)[::-1]
            protected = born[births].values * (np.arange(365) < 180)
            protected += caught_up[day] * ((births >= "2025-04-01") & (births <= "2025-09-30"))
            averted += count * np.average(protected, weights=risk)
        assert 1 - left(runs, scenario, "under 1") == pytest.approx(averted / unimmunised.sum(), abs=0.01)


@pytest.mark.slow
def test_influenza_seasons_are_like_earlier_ones():
    runs = forecast(None, "flu-vaccination", regions="US", total=None, outputs=["rt", "admissions_by_age"])
    usual, people = runs.sel(scenario="usual").squeeze("region"), runs["population"].sum()
    susceptible = usual["susceptible"].isel(date=0) / people
    assert susceptible.min() > 0.649 and susceptible.max() < 0.7
    assert 1.1 < usual["rt"].max("date").median() < 1.4
    assert 0.08 < (usual["infections"].sum("date") / people).median() < 0.25
    # NHSN counted 224,000 to 547,000 in 2022-25, and FluSurv-NET's peaks ran from 3 December to 17 March.
    low, high = usual["admissions"].sum("date").quantile([0.025, 0.975])
    assert 80_000 < low < 224_000 and 547_000 < high < 1_000_000
    peaks = usual["admissions"].idxmax("date").to_series()
    assert peaks.quantile(0.025) < pd.Timestamp("2025-12-03") and peaks.quantile(0.975) > pd.Timestamp(
        "2026-03-17"
    )
    totals = admissions(runs).sum("age")
    assert (totals.diff("scenario") > 0).all()


@pytest.mark.exhaustive
@pytest.mark.parametrize(("job", "hub"), [("flu-vaccination", "flu"), ("rsv-immunisation", "rsv")])
def test_a_job_runs_its_hubs_round(job, hub, outside_data):
    rules = json.loads((outside_data / f"data/hub/{hub}_scenario_tasks.json").read_text())
    task = rules["rounds"][-1]["model_tasks"][0]
    ids, samples = task["task_ids"], task["output_type"]["sample"]["output_type_id_params"]
    runs = forecast(None, job)
    assert not runs.attrs["failed_regions"]
    assert runs["date"][0] == np.datetime64(ids["origin_date"]["required"][0])
    assert runs.sizes["date"] == 7 * len(ids["horizon"]["required"])
    assert samples["min_samples_per_task"] <= runs.sizes["seed"] <= samples["max_samples_per_task"]
    assert [each.hub_id for each in load_job(job).scenarios] == [i[0] for i in ids["scenario_id"]["required"]]
    assert runs.sizes["region"] == {"flu": 51, "rsv": len(ids["location"]["optional"])}[hub]
    # Each seed is one season everywhere.
    peaks = runs["admissions"].isel(scenario=0).sel(region=["CA", "NY"]).argmax("date")
    assert np.corrcoef(peaks)[0, 1] > 0.7
