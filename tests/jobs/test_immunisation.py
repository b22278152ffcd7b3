"""Immunisation in a model that is run as it is stated, against what theory gives."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from surgecast.jobs import JobError, forecast

PEOPLE, R0, ADMITTED = 4_000_000, 2.0, 0.1
SIR = {
    "compartments": ["S", "I", "H", "R"],
    "ages": ["all"],
    "risks": ["all"],
    "steps_per_day": 8,
    "parameters": {"beta": 1},
    "infectiousness": "I",
    "flows": {
        "infection": {"from": "S", "to": "I", "rate": "force"},
        "recovery": {"from": "I", "to": {"H": ADMITTED, "R": "rest"}, "rate": 0.1},
        "discharge": {"from": "H", "to": "R", "rate": 0.2},
    },
    "outputs": {"infections": "flow(S, I)", "admissions": "flow(I, H)", "census": "H"},
}
# Everyone falls ill at a steady rate, so admissions show each day's protection.
STEADY = {
    "compartments": ["S", "H"],
    "ages": ["0-0", "1-64", "65+"],
    "risks": ["all"],
    "steps_per_day": 1,
    "exit_probability": "linear",
    "flows": {
        "illness": {"from": "S", "to": {"H": 0.001, "S": "rest"}, "rate": 1},
        "discharge": {"from": "H", "to": "S", "rate": 1},
    },
    "outputs": {"admissions": "flow(S, H)", "census": "H"},
}
INFANT_RATES = {"0-5 months": 3, "6-11 months": 1, "1+": 1}


def run(model=SIR, **keys):
    job = {"model": model, "regions": [{"name": "Town", "population": PEOPLE}], "days": 700, "seeds": 1}
    job |= {"start": {"date": "2025-09-01"}, "deterministic": True}
    if "infectiousness" in model:
        job |= {"transmission": {"r0": R0}}
        job["start"] |= {"people": [{"compartment": "I", "count": 100}]}
    return forecast(None, job | keys).sel(region="Town")


def given(**products):
    """The scenarios `none`, and `given` with these products."""
    return [{"name": "none"}, {"name": "given", "immunisation": products}]


def left(product, age, **keys):
    """The share of each day's admissions at an age that a product leaves, in the steady model."""
    regions = [{"name": "Town", "population": 2_000_000_000}]
    runs = run(STEADY, scenarios=given(one=product), regions=regions, **keys)
    admissions = runs["admissions_by_age"].sel(age=age, seed=0).to_pandas()
    return admissions.loc["given"] / admissions.loc["none"]


def final_size(open_to_it):
    return brentq(lambda size: open_to_it * -np.expm1(-R0 * size) - size, 1e-6, 1)


@pytest.mark.parametrize("model", [SIR, SIR | {"stages": {"S": 1, "I": 3}}], ids=["plain", "staged"])
def test_protection_against_infection_gives_the_final_size_of_an_all_or_nothing_vaccine(model):
    vaccine = {"coverage": "50%", "against_infection": "60%", "against_admission": "80%"}
    runs = run(model, scenarios=given(vaccine=vaccine), outputs=["rt"]).sel(seed=0)
    infected, admitted = (runs[name].sum("date").values / PEOPLE for name in ("infections", "admissions"))
    assert infected == pytest.approx([final_size(1), final_size(0.7)], rel=0.01)
    # Two in seven of those who can be infected are recipients, with half the others' chance of admission.
    assert admitted / infected == pytest.approx([ADMITTED, ADMITTED * (1 - 2 / 7 / 2)], rel=0.001)
    assert runs["rt"].isel(date=0).values == pytest.approx([R0, R0 * 0.7], rel=0.001)


def test_protection_against_admission_alone_changes_no_infection_of_any_seed():
    scenarios = given(vaccine={"coverage": 0.5, "against_admission": 0.6, "from": "2025-12-01"})
    runs = run(scenarios=scenarios, deterministic=False, seeds=8, days=200)
    none, vaccinated = runs.sel(scenario="none"), runs.sel(scenario="given")
    assert (none["infections"] == vaccinated["infections"]).all()
    fewer = none["admissions"] - vaccinated["admissions"]
    assert not fewer.sel(date=slice("2025-11-30")).any() and (fewer >= 0).all()
    assert fewer.sum() / none["admissions"].sel(date=slice("2025-12-01", None)).sum() == pytest.approx(
        0.3, abs=0.002
    )
    assert runs.attrs["averted_against"] == {"given": "none"}
    assert runs["doses_given"].sum("age").values.tolist() == [0, PEOPLE / 2]


def test_a_model_that_counts_admissions_as_a_share_of_infections_is_immunised_too():
    model = SIR | {"outputs": {"admissions": "0.02 * flow(S, I)"}}
    totals = run(model, scenarios=given(vaccine={"coverage": 0.5, "against_admission": 0.6}))["admissions"]
    assert totals[1].sum() / totals[0].sum() == pytest.approx(0.7, abs=0.001)


def test_the_effect_follows_coverage_after_the_delay_and_then_wanes():
    vaccine = {"ages": "65+", "coverage": {"2025-09-30": "0%", "2025-10-10": "60%"}, "against_admission": 0.5}
    found = left(vaccine | {"delay_days": 14, "half_life_days": 100}, "65+")
    since = (found.index.values[:, None] - pd.date_range("2025-10-15", periods=10).values) / pd.Timedelta(
        "1D"
    )
    expected = 1 - (0.06 * 0.5 * 0.5 ** (since / 100) * (since >= 0)).sum(axis=1)
    assert found.values == pytest.approx(expected, abs=0.001)
    assert left(vaccine, "1-64").values == pytest.approx(1, abs=1e-5)


def test_infants_immunised_at_birth_grow_out_of_their_band():
    antibody = {"at_birth": ["Oct 1", "Mar 31"], "coverage": 0.5, "against_admission": 0.8}
    found = left(antibody, "0-0", admission_rates=INFANT_RATES, days=400)

    def expected(day):
        """Each day's births are followed one by one."""
        born = pd.date_range(end=day, periods=365)
        reached = (born >= "2025-10-01") & ((born.month >= 10) | (born.month <= 3))
        return 1 - 0.4 * np.average(reached, weights=np.where((day - born).days < 182.6, 3, 1))

    assert found.values == pytest.approx([expected(day) for day in found.index], abs=0.003)
    assert found["2026-03-31"] == pytest.approx(0.7, abs=0.003)
    assert found["2026-09-30"] == pytest.approx(0.9, abs=0.003)


def test_a_catch_up_ends_when_its_effect_does_or_its_children_turn_one():
    catch_up = {
        "born": ["2025-04-01", "2025-09-30"],
        "from": "2025-10-01",
        "coverage": 1,
        "against_admission": 1,
    }
    lasting, brief = (left(catch_up | keys, "0-0") for keys in ({}, {"lasts_days": 150}))
    assert lasting[
        ["2025-09-30", "2025-10-01", "2026-03-31", "2026-07-01", "2026-10-01"]
    ].values == pytest.approx([1, 0.5, 0.5, 0.75, 1], abs=0.006)
    assert brief[["2026-02-27", "2026-02-28"]].values == pytest.approx([0.5, 1], abs=0.006)


def test_those_at_high_risk_weigh_by_their_admissions():
    vaccine = {"ages": "65+", "eligible": 0.5, "relative_risk": 3, "coverage": 0.4, "against_admission": 0.5}
    assert left(vaccine, "65+", days=5).values == pytest.approx(1 - 0.75 * 0.4 * 0.5, abs=0.001)


def test_a_file_of_coverage_gives_what_its_figures_do(tmp_path):
    file = tmp_path / "uptake.csv"
    file.write_text("Uptake so far\n\nDate;Age group;Coverage (%)\n9/30/2025;65+;0\n10/20/2025;65+;45,5\n")
    by_date = {"ages": "65+", "coverage": {"2025-09-30": 0, "2025-10-20": 0.455}}
    from_file, stated = (
        left(keys | {"against_admission": 0.5}, "65+", days=60) for keys in ({"coverage": str(file)}, by_date)
    )
    assert from_file.equals(stated) and stated.iloc[-1] == pytest.approx(1 - 0.455 / 2, abs=0.001)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2025-10-01,65+,20%\n2025-11-01,65+,120%", r"uptake.csv.*(row|line) 3.*100"),
        (
            "2025-10-01,65+,20%\n2025-10-01,18-49,10%",
            r"uptake.csv.*(row|line) 3.*no age band that matches 18-49",
        ),
    ],
)
def test_a_fault_in_a_file_of_coverage_names_its_row(tmp_path, rows, message):
    (tmp_path / "uptake.csv").write_text(f"date,age,coverage\n{rows}\n")
    with pytest.raises(JobError, match=message):
        left({"coverage": str(tmp_path / "uptake.csv"), "against_admission": 0.5}, "65+")


def test_a_place_with_no_coverage_of_its_own_takes_that_of_its_state_or_country(tmp_path):
    (file := tmp_path / "uptake.csv").write_text(
        "state,date,coverage\nTexas,2025-08-01,40%\nUS,2025-08-01,10%\n"
    )
    job = {"model": SIR, "start": {"date": "2025-09-01"}, "days": 2, "seeds": 1}
    job |= {"scenarios": given(one={"coverage": str(file), "against_admission": 0.5})}
    runs = forecast(None, job | {"regions": ["TX", "Austin", "Ohio"]})
    shares = runs["doses_given"].sum(["scenario", "age"]) / runs["population"].sum(["age", "risk"])
    assert shares.values == pytest.approx([0.4, 0.4, 0.1])
    assert [each["region"] for each in runs.attrs["warnings"] if "coverage" in each["message"]] == [
        "Austin",
        "OH",
    ]
    with pytest.raises(JobError, match="no coverage for Town, only for"):
        run(scenarios=job["scenarios"])


def test_a_running_total_is_not_taken_for_each_days_share_of_births(tmp_path):
    (file := tmp_path / "uptake.csv").write_text("date,cumulative coverage\n2025-10-01,2%\n2025-11-01,20%\n")
    with pytest.raises(JobError, match="'cumulative coverage' is cumulative"):
        left({"coverage": str(file), "at_birth": ["Oct 1", "Mar 31"], "against_admission": 0.5}, "0-0")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"coverage": "120%"}, "coverage.*outside 0 to 100%"),
        ({"coverage": 60}, "write 60%"),
        ({"coverage": {"2025-10-01": "-5%"}}, "2025-10-01.*outside 0 to 100%"),
        ({"ages": "75+"}, "ages.*no age band that matches 75.*0-0, 1-64, 65"),
        ({"ages": "seniors"}, "not an age band"),
        ({"change": "60%"}, "change.*give that coverage in the job's own"),
        ({"against_infection": 0.9}, "cannot be below against_infection"),
        ({"against_infection": 0.3}, "needs the model to have a flow that uses `force`"),
        ({"against_admission": None}, "give its effectiveness"),
    ],
)
def test_a_product_that_cannot_be_given_is_refused_at_its_key(keys, message):
    with pytest.raises(JobError, match=f"(?s)immunisation.*one.*{message}"):
        left({"coverage": 0.5, "against_admission": 0.5} | keys, "65+")


def test_a_change_may_not_take_coverage_past_everyone():
    scenarios = [{"name": "more", "immunisation": {"vaccine": {"change": "60%"}}}]
    with pytest.raises(JobError, match=r"vaccine.change: it takes coverage to 110.0% in Town"):
        run(immunisation={"vaccine": {"coverage": 0.5, "against_admission": 0.5}}, scenarios=scenarios)


def test_a_scenario_changes_or_removes_the_jobs_product_and_is_set_against_the_fewest_doses():
    scenarios = [
        {"name": "usual"},
        {"name": "more", "immunisation": {"vaccine": {"change": "10%"}}},
        {"name": "low", "immunisation": {"vaccine": {"coverage": "20%"}}},
        {"name": "none", "immunisation": {"vaccine": None}},
        {"name": "masks", "changes": [{"reduce_contacts": 0.1}]},
    ]
    runs = run(immunisation={"vaccine": {"coverage": 0.5, "against_admission": 0.5}}, scenarios=scenarios)
    totals = runs["admissions"].sum(["seed", "date"]).values[:4]
    assert totals / totals[3] == pytest.approx([0.75, 0.7, 0.9, 1], abs=0.001)
    assert runs.attrs["averted_against"] == dict.fromkeys(["usual", "more", "low"], "none")


def test_a_product_for_several_diseases_is_one_dose_and_says_that_it_is_for_all():
    scenarios = given(
        both={"coverage": 0.2, "against_admission": 0.5},
        one={"coverage": 0.4, "against_admission": 0.5, "diseases": "b"},
    )
    runs = run(diseases={"a": {}, "b": {}}, scenarios=scenarios)
    totals = runs["admissions_by_disease"].sum(["seed", "date"]).values
    assert totals[1] / totals[0] == pytest.approx([0.9, 0.7], abs=0.001)
    assert runs["doses_given"].sum().item() == 0.6 * PEOPLE
    (warning,) = (each["message"] for each in runs.attrs["warnings"] if "diseases" in each["message"])
    assert warning.startswith("both names no `diseases`")
