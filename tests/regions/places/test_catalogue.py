import numpy as np
import pandas as pd
import pytest

from surgecast.regions.places import AGES, RISKS, find_regions


def tidy(outside_data, name):
    codes = dict.fromkeys(["fips", "cbsa", "location"], str)
    return pd.read_csv(outside_data / "data" / "tidy" / f"{name}.csv", dtype=codes)


def test_the_reports_populations():
    austin, beaumont, houston = find_regions(["Austin", "Beaumont", "Houston"])
    assert austin.population.T.tolist() == [
        [128527, 327148, 915894, 249273, 132505],
        [9350, 37451, 156209, 108196, 103763],
    ]
    assert beaumont.population.T.tolist() == [
        [27700, 62417, 140444, 47397, 27828],
        [2435, 9241, 36120, 27084, 28862],
    ]
    assert houston.population.sum() == 6_997_384
    assert not (austin.derived or beaumont.derived or houston.derived)


def test_tsas_are_the_published_figures_rounded(outside_data):
    published = tidy(outside_data, "tsa_population").set_index(["tsa", "age_group", "risk"]).people
    for tsa in find_regions(["texas-tsas"]):
        expected = [[round(published[tsa.label, age, risk]) for risk in RISKS] for age in AGES]
        assert tsa.population.tolist() == expected


def test_other_metros_sum_their_counties(outside_data):
    joined = tidy(outside_data, "county_population").merge(tidy(outside_data, "county_msa"), on="fips")
    people = joined.pivot_table("people", "cbsa", "age_group", aggfunc="sum")[list(AGES)]
    derived = [metro for metro in find_regions(["us-metros"]) if metro.derived]
    assert len(derived) == 381
    totals = [metro.population.sum(axis=1) for metro in derived]
    np.testing.assert_array_equal(totals, people.loc[[metro.code for metro in derived]])


def test_census_totals_and_hub_codes():
    found = find_regions(["TX", "PR", "US", "Travis"])
    assert [(region.fips, region.state, region.population.sum()) for region in found] == [
        ("48", "TX", 28_995_881),
        ("72", "PR", 3_203_295),
        ("US", None, 328_239_523 - 86),  # the table lacks Kalawao County
        (None, "TX", 1_273_954),
    ]
    assert "Ages are derived" in found[1].source


def test_tsas_partition_texas():
    counties = sorted(county for tsa in find_regions(["texas-tsas"]) for county in tsa.counties)
    assert tuple(counties) == find_regions(["TX"])[0].counties


@pytest.mark.parametrize("group", ["us-metros", "us-states", "texas-counties"])
def test_every_stratum_has_people(group):
    assert min(region.population.min() for region in find_regions([group])) > 0
