import csv
import pickle

import pytest

from surgecast.regions.errors import InputError
from surgecast.regions.places import (
    catalogue,
    containing_region,
    find_regions,
    match_region,
    region_groups,
    union_of_counties,
)
from surgecast.regions.places.catalogue import places
from surgecast.regions.places.spellings import PREFIX_LENGTH, prefixes, spellings


def labels(names, **options):
    return [region.label for region in find_regions(names, **options)]


@pytest.mark.parametrize(
    ("label", "spellings"),
    [
        ("A", ["a", " A. ", "TSA-A", "tsa_a", "TSAA", "Trauma Service Area A", "TSA A (Amarillo)"]),
        ("E", ["Dallas/Ft. Worth", "Dallas TSA", "E - Dallas/Fort Worth"]),
        ("Austin", ["AUSTIN", "12420", "Austin MSA", "Austin, Texas", "Austin-Round Rock, TX Metro Area"]),
        ("Austin", ["Austin-Round Rock-San Marcos, TX", "Round Rock"]),
        ("Portland-OR", ["Portland, OR", "Portland, Oregon", "Portland-Vancouver-Hillsboro, OR-WA"]),
        ("Kansas City", ["Kansas City, KS", "Kansas City, MO-KS"]),
        ("St. Louis", ["Saint Louis", "st louis"]),
        ("Winston-Salem", ["Winston\N{EN DASH}Salem, NC"]),
        ("Travis County", ["Travis", "Travis Co.", "Travis County, Texas", 48453, "48453.0"]),
        ("Anderson County", ["Anderson"]),
        ("DeWitt County", ["De Witt"]),
        ("Doña Ana County-NM", ["Dona Ana County", "Doña Ana, NM"]),
        ("Autauga County-AL", ["01001", "1001"]),
        ("CA", ["California", "06", "6", "ca", "State of California"]),
        ("WA", ["Washington", "Washington State"]),
        ("Washington-DC", ["Washington, DC"]),
        ("US", ["USA", "U.S.", "United States"]),
        ("Midland", ["Midland", "Midland, TX"]),
    ],
)
def test_spellings(label, spellings):
    assert [labels([text])[0] for text in spellings] == [label] * len(spellings)


def test_prefer_settles_only_names_that_fit_that_kind():
    assert labels(["Austin", "Amarillo", "Texas"], prefer="tsa") == ["O", "A", "TX"]
    assert labels(["Austin", "Montgomery"], prefer="county") == ["Austin County", "Montgomery County"]
    assert labels(["New York"], prefer="metro") == ["New York-NY"]
    assert labels(["Washington DC"], prefer="state") == ["DC"]


def test_groups():
    sizes = {"texas-tsas": 22, "texas-metros": 25, "texas-counties": 254, "us-metros": 384, "us-states": 52}
    assert {name: len(members) for name, members in region_groups().items()} == sizes
    assert labels(["Q", "Texas TSAs"]) == list("QABCDEFGHIJKLMNOPRSTUV")
    assert labels("Austin") == ["Austin"]


def test_every_label_and_code_leads_back_to_its_place():
    known = list(places().values())
    for field in ("label", "code"):
        found = find_regions(getattr(place, field) for place in known)
        assert [(r.kind, r.code) for r in found] == [(p.kind, p.code) for p in known]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Austen", "did you mean 'Austin'"),
        ("Travs County", "did you mean 'Travis County'"),
        ("texas-metro", "did you mean 'texas-metros'"),
        ("Maricopa", "did you mean 'Maricopa County-AZ'"),
        ("Portland", "could be 'Portland-ME' .* or 'Portland-OR'"),
        ("W", r"give a TSA \(A to V\)"),
        ("99999", "unknown region '99999'; give"),
        ("", "unknown region ''"),
    ],
)
def test_unknown_and_ambiguous_names(name, message):
    with pytest.raises(InputError, match=message):
        find_regions([name])


def test_unknown_preference():
    with pytest.raises(InputError, match="choose from tsa"):
        find_regions(["A"], prefer="city")


def test_regions_are_values_that_cannot_be_changed():
    austin, beaumont = find_regions(["Austin", "Beaumont"])
    assert len({austin, pickle.loads(pickle.dumps(austin)), beaumont}) == 2
    with pytest.raises(ValueError, match="read-only"):
        austin.population[0, 0] = 0


def test_union_counts_each_county_once():
    union = union_of_counties("Capital", ["Travis", "48453", "Hays County", "Austin"])
    parts = find_regions(["Austin County", "Hays", "Travis"])
    assert union.counties == ("48015", "48209", "48453")
    assert union.population.sum(axis=1).tolist() == sum(p.population.sum(axis=1) for p in parts).tolist()
    assert (union.state, union.derived) == ("TX", True)


@pytest.mark.parametrize(
    ("counties", "message"),
    [
        ([], "no counties"),
        (["Travs"], "unknown county 'Travs'; did you mean 'Travis County'"),
        (["A"], "FIPS"),
    ],
)
def test_bad_union(counties, message):
    with pytest.raises(InputError, match=f"region 'Mine'.*{message}"):
        union_of_counties("Mine", counties)


@pytest.mark.parametrize(
    ("text", "job", "label"),
    [
        ("Austin", ["texas-tsas"], "O"),
        ("Austin", ["texas-counties"], "Austin County"),
        ("Austin", ["O", "Austin"], "Austin"),
        ("Austin TSA", ["O", "Austin"], "O"),
        ("Austin County", ["Austin"], None),
        ("Statewide Total", ["texas-tsas"], None),
        ("Austen", ["Austin"], None),
        ("", ["Austin"], None),
        ("1", ["us-states"], "AL"),
        ("US", ["us-states"], None),
        ("Portland", ["Portland-OR"], "Portland-OR"),
        ("Portland, ME", ["Portland-OR"], None),
        ("Portland", ["us-metros"], None),
        ("Rome", ["Utica"], None),
        ("Maricopa", ["04013"], "Maricopa County-AZ"),
    ],
)
def test_match_region(text, job, label):
    assert getattr(match_region(text, find_regions(job)), "label", None) == label


def test_match_users_own_labels():
    mine = [union_of_counties(label, ["Hays"]) for label in ("Région Sud", "1.1", "1-1")]
    found = [match_region(text, mine) for text in (" region SUD", "1.1", "1-1", "1 1")]
    assert found == [*mine, None]


@pytest.mark.parametrize(
    ("text", "job", "label"),
    [
        ("Austin", ["texas-tsas"], "Q"),
        ("Houston", ["texas-tsas"], "G"),
        ("Newton", ["Beaumont"], "Beaumont"),
        ("Travis", ["TX", "O", "Austin"], "Austin"),
        ("Travis", ["Houston"], None),
        ("Orange County", ["Los Angeles"], "Los Angeles"),
        ("Cook", ["us-states"], None),
        ("Total", ["texas-tsas"], None),
    ],
)
def test_containing_region(text, job, label):
    assert getattr(containing_region(text, find_regions(job)), "label", None) == label


@pytest.mark.parametrize(
    ("table", "group", "find", "columns", "code"),
    [
        ("tsa_counties", "texas-tsas", containing_region, ["fips", "county"], "tsa"),
        ("tsa_counties", "texas-tsas", match_region, ["tsa_name"], "tsa"),
        ("msa_population", "texas-metros", match_region, ["name", "cbsa"], "cbsa"),
        ("setrac_county_2020", "texas-metros", containing_region, ["county"], "cbsa"),
        ("hub_locations", "us-states US", match_region, ["location_name", "abbreviation"], "location"),
    ],
)
def test_labels_in_real_files(outside_data, table, group, find, columns, code):
    regions = find_regions(group.split())
    with (outside_data / "data" / "tidy" / f"{table}.csv").open(encoding="utf-8") as file:
        expected = {row[column]: row[code] for row in csv.DictReader(file) for column in columns}
    assert {text: find(text, regions).code for text in expected} == expected


def test_every_spelling_of_a_county_has_one_of_the_prefixes_that_it_is_indexed_by():
    for place in catalogue.places().values():
        assert {key[:PREFIX_LENGTH] for key in spellings(place)} == prefixes(place), place.name
