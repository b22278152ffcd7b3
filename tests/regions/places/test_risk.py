from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from surgecast.regions.errors import InputError
from surgecast.regions.places import (
    RiskConstants,
    city_conditions,
    custom_region,
    find_regions,
    high_risk_shares,
    with_estimated_risk,
)

NONE = dict.fromkeys(city_conditions(find_regions(["US"])[0]), 0.0)


def shares(region):
    return 100 * region.population[:, 1] / region.population.sum(axis=1)


def test_adults_by_hand():
    constants = RiskConstants(
        one_condition={"18+": 0.2},
        several_conditions={"18+": 0.2},
        hiv={"18+": 0.01},
        pregnancy={"18-49": 0.04},
        morbid_among_obese=0.25,
    )
    local = NONE | {"diabetes": 0.2, "cancer": 0.1, "obesity": 0.4}
    # Those who are ill have 1.5 conditions each, so 0.3 conditions an adult make 20% ill.
    spared = 1 - (0.2 + 0.1 * (1 - 0.512))
    expected = [1 - spared * 0.99 * 0.98, 1 - spared * 0.99]
    assert high_risk_shares(local, ages=["18-49", "50+"], constants=constants) == pytest.approx(expected)


def test_children_by_hand():
    national = city_conditions(find_regions(["US"])[0])
    local = NONE | {"asthma": 2 * national["asthma"], "obesity": 0.396}
    expected = [2 * 0.038 + 0.0035, 2 * 0.096 + 0.0035 + 0.056 * 0.75]
    assert high_risk_shares(local, ages=["0-1", "5-11"]) == pytest.approx(expected)


def test_shares_rise_with_every_condition_and_stay_below_one():
    base = dict.fromkeys(NONE, 0.05)
    for name in base:
        assert (high_risk_shares(base | {name: 0.1})[2:] > high_risk_shares(base)[2:]).all()
    assert high_risk_shares(dict.fromkeys(NONE, 1)).max() == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "cities"),
    [
        ("Austin", "state == 'TX' and city in ['Austin', 'Round Rock']"),
        ("Loving County", "state == 'TX'"),
        ("Victoria", "state == 'TX'"),
        ("Bangor", "state == 'ME'"),
        ("PR", "state != ''"),
    ],
)
def test_conditions_are_the_mean_of_the_right_cities(outside_data, name, cities):
    table = pd.read_csv(outside_data / "data" / "tidy" / "city_conditions.csv").query(cities)
    expected = {
        condition: np.average(rows.age_adjusted_percent, weights=rows.population_2010) / 100
        for condition, rows in table.groupby("condition")
    }
    assert city_conditions(find_regions([name])[0]) == pytest.approx(expected)


def test_a_users_region_takes_its_states_rates():
    mine = custom_region(
        "Base", ages=["0-17", "18+"], risks=["all"], population=[1000, 3000], state="TX", source="A roll."
    )
    split = with_estimated_risk(mine)
    assert city_conditions(mine) == city_conditions(find_regions(["TX"])[0])
    assert (split.risks, split.derived) == (("low", "high"), True)
    assert split.population.sum(axis=1).tolist() == [1000, 3000]
    assert with_estimated_risk(split) == split


def test_users_figures_are_used_and_recorded():
    (waco,) = find_regions(["Waco"])
    changed = with_estimated_risk(waco, constants=RiskConstants(women=0), conditions={"diabetes": 0})
    assert (shares(changed)[2:] < shares(waco)[2:]).all()
    assert changed.source.endswith("the user's rates of diabetes, with the user's national constants.")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"women": 50}, "women is 50; it must be a fraction"),
        ({"hiv": 0.01}, "by age group"),
        ({"women": {"all": 0.5}}, "one number"),
        ({"hiv": {"adults": 0.01}}, "not an age group"),
        ({"conditions_if_several": 1}, "from 2 to 7"),
    ],
)
def test_bad_constants(settings, message):
    with pytest.raises(InputError, match=message):
        RiskConstants(**settings)


def test_bad_conditions():
    with pytest.raises(InputError, match="missing or unknown: gout"):
        high_risk_shares(NONE | {"gout": 0.1})
    with pytest.raises(InputError, match=r"asthma is 8\.5"):
        high_risk_shares(NONE | {"asthma": 8.5})


@pytest.mark.parametrize("name", ["Austin", "Beaumont", "Houston", "texas-tsas"])
def test_the_documented_agreement_is_current(name):
    page = (Path(__file__).parents[3] / "docs/reference/regions.md").read_text(encoding="utf-8")
    published = find_regions([name])
    for regions in (published, [with_estimated_risk(region) for region in published]):
        row = np.mean([shares(region) for region in regions], axis=0)
        assert " | ".join(f"{share:.1f}" for share in row) in page
