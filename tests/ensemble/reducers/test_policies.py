import pandas as pd
import pytest
from synthetic_store import ensemble, epidemic, policies

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.reducers import choose_policy, summarize


def choose(cases, max_risk=0.2):
    return choose_policy(policies(cases, total_region="TX"), threshold="icu-capacity", max_risk=max_risk)


def test_days_in_each_stage_and_changes_inside_the_window():
    dataset = ensemble(
        {"stage": [[[[2, 0, 1, 1, 2, 2, 2, 1, 0]]], [[[0] * 9]]]},
        policies={"s0": {"stages": ["green", "amber", "red"], "restricted": [False, True, True]}},
        window=["2021-07-16", "2021-07-21"],
        total_region="TX",
    )
    table = summarize(dataset)
    assert set(table["region"]) == {"A", "B"}
    assert table.query("region == 'A'").set_index("quantity")["median"].to_dict() == {
        "days-in-green": 0,
        "days-in-amber": 3,
        "days-in-red": 3,
        "restricted-days": 6,
        "stage-changes": 3,
    }


def test_the_cheapest_policy_within_the_limit_is_chosen():
    choice = choose({"lax": (1, 5, 0), "strict": (8, 0, 0), "middle": (4, 2, 1)})
    (row,) = choice.chosen.itertuples()
    assert (row.scenario, row.restricted_days, row.risk, row.fresh_risk) == ("middle", 4, 0.2, 0.1)
    assert row.confirmed and "Fresh seeds confirm it: 10.0%" in row.verdict
    assert choice.trade_off[["scenario", "qualifies", "chosen"]].values.tolist() == [
        ["lax", False, False],
        ["strict", True, False],
        ["middle", True, True],
    ]


def test_a_failed_recheck_is_reported_and_does_not_change_the_choice():
    (row,) = choose({"lucky": (3, 1, 6), "strict": (8, 0, 0)}).chosen.itertuples()
    assert row.scenario == "lucky" and not row.confirmed
    assert "re-check FAILED: on fresh seeds the risk is 60.0%" in row.verdict


def test_when_none_qualifies_the_safest_is_named():
    (row,) = choose({"a": (3, 9, 0), "b": (8, 4, 0)}).chosen.itertuples()
    assert pd.isna(row.scenario) and not row.confirmed
    assert "No policy keeps the Above icu-capacity risk within 20%. The safest, b" in row.verdict


def test_bad_requests_are_refused():
    dataset = policies({"a": (1, 0, 0)})
    for data, threshold, risk, message in [
        (dataset, "icu-capacity", 5, "fraction"),
        (dataset, "icu_capacity", 0.1, "did you mean 'icu-capacity'"),
        (dataset.isel(seed=[0]), "icu-capacity", 0.1, "at least 2 seeds"),
        (epidemic(), "icu-capacity", 0.1, "no scenario in the store has an alert policy"),
    ]:
        with pytest.raises(ModelError, match=message):
            choose_policy(data, threshold=threshold, max_risk=risk)


def test_fresh_seeds_come_from_other_filters():
    dataset = policies({"only": (1, 0, 0)})
    # Seed 4 shares a particle with seed 0, and the even seeds share filters. Those all cross.
    dataset.attrs["fit_filters"] = {"states": 4, "regions": {"A": 2}}
    dataset["icu_census"] = dataset.icu_census * 0 + 10**6 * (dataset.seed % 2 == 0)
    (row,) = choose_policy(dataset, threshold="icu-capacity", max_risk=1).chosen.itertuples()
    assert (row.risk, row.fresh_risk) == (1, 0)
