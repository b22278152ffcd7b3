"""Rows that are parts of one another, or releases of one another, count each person once."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from advice import options_in

from surgecast.regions.errors import InputError
from surgecast.regions.readers import read_population

DAYS = pd.date_range("2021-03-01", periods=10)
A, B, C = np.random.default_rng(0).poisson([[20], [50], [70]], (3, 10))
WHOLE = A + B + C


def divided(heading, parts):
    return pd.concat(pd.DataFrame({"date": DAYS, heading: name, "census": n}) for name, n in parts.items())


WAYS = {
    "a coded total": divided("sexe", {1: A + B, 2: C, 0: WHOLE}),
    "a total with people in no part": divided("grp", {"x": A + B, "y": C - 1, "z": WHOLE}),
    "a blank total": divided("sex", {"M": A + B, "F": C, "": WHOLE}),
    "a named total beside one part": divided("age", {"65+": C, "All ages": WHOLE}),
    "coded ages": divided("cl_age90", {0: WHOLE, 9: A, 19: B, 90: C}),
    "sexes": divided("Gender", {"Male": B, "Female": C, "Unknown": A}),
    "coded sexes": divided("sex", {1: A + B, 2: C}),
    "ages, one as large as the rest": divided("age_group", {"0-17": A, "18-64": B, "65+": C}),
    "an age within another": divided("age", {"0-17": A, "18-64": B, "65+": C, "85+": A}),
    "ages and sexes with totals": pd.concat(
        divided("age", {"0-64": n - n // 3, "65+": n // 3, "all": n}).assign(sex=sex)
        for sex, n in {"m": A + B, "f": C, "both": WHOLE}.items()
    ),
    "ages and sexes": pd.concat(
        divided("age", {"0-64": n - n // 3, "65+": n // 3}).assign(sex=sex)
        for sex, n in {"m": A + B, "f": C}.items()
    ),
}


@pytest.mark.parametrize("duplicates", [None, "sum"])
@pytest.mark.parametrize("way", WAYS)
def test_everyone_is_counted_once(read, way, duplicates):
    series = read(WAYS[way], duplicates=duplicates)
    assert series.frame.census.tolist() == WHOLE.tolist()
    assert repr(WAYS[way].columns[1]) in " ".join(series.notes)
    for options in options_in(" ".join(series.notes))[:1]:
        assert read(WAYS[way], options).frame.census.tolist() == WHOLE.tolist()


def test_beds_written_on_every_part_are_not_added(read):
    assert set(read(WAYS["sexes"].assign(icu_capacity=30)).frame.icu_capacity) == {30}


def test_groups_that_overlap_are_never_offered_as_a_sum(read):
    rows = divided("age", {"0-49": A + B, "18-64": B + C})
    with pytest.raises(InputError, match="column 'age' has '0-49', '18-64'") as error:
        read(rows)
    assert "sum" not in str(error.value).partition("line")[2]
    assert read(rows, options_in(error.value)[0]).frame.census.tolist() == (A + B).tolist()


def test_a_label_that_is_nearly_the_total_is_offered_in_place_of_a_sum(read):
    rows = divided("grp", {"x": A + B, "y": C - 20, "z": WHOLE}).assign(region="North")
    with pytest.raises(InputError, match="'z' is about the sum") as error:
        read(rows)
    assert [read(rows, options).frame.census.tolist() for options in options_in(error.value)] == [list(WHOLE)]


def test_an_unknown_division_is_named_with_each_way_to_read_it(read):
    rows = divided("kommune", {"Aarhus": A, "Odense": B})
    with pytest.raises(InputError, match="column 'kommune'") as error:
        read(rows)
    places, one, added = (read(rows, options).frame.census.tolist() for options in options_in(error.value))
    assert (one, places, added) == (list(A), [*A, *B], list(A + B))


def test_hospitals_in_one_county_are_regions_or_are_added(read):
    rows = divided("hospital_name", {"All Saints": A, "South": B}).assign(fips=48453)
    series = read(rows)
    assert list(series.frame.region.unique()) == ["All Saints", "South"]
    assert read(rows, options_in(series.notes[0])[0]).frame.census.tolist() == list(A + B)


def test_a_population_by_sex_is_counted_once(write):
    path = write(
        "region,sex,people\nNorth,M,4\nNorth,F,5\nNorth,Total,9\nSouth,M,1\nSouth,F,2\nSouth,Total,3\n"
    )
    assert read_population(path).frame.people.tolist() == [9, 3]


SATURDAYS = pd.date_range("2024-11-09", periods=4, freq="7D")
# Each Wednesday's release adds a week, and revises the earlier ones by 1.
RELEASES = pd.DataFrame(
    {"date": day, "as_of": last + pd.Timedelta(days=4), "admissions": 100 * (week + 1) + release}
    for release, last in enumerate(SATURDAYS)
    for week, day in enumerate(SATURDAYS[: release + 1])
)[::-1]


@pytest.mark.parametrize("settings", [{}, {"where": {"as_of": "latest"}}, {"duplicates": "sum"}])
def test_the_newest_release_is_the_default(read, settings):
    series = read(RELEASES, **settings)
    assert series.frame.admissions.tolist() == [103, 203, 303, 403]
    assert list(series.frame) == ["region", "date", "admissions"] and "2024-12-04" in series.notes[0]


def test_dates_of_release_are_not_names_of_measures(read):
    series = read(RELEASES.rename(columns={"admissions": "value"}), map={"admissions": "value"})
    assert series.frame.admissions.tolist() == [103, 203, 303, 403]
    assert "dates 4 releases" in series.notes[0]


def test_an_earlier_date_sees_the_release_of_its_time(read):
    def known(day, **settings):
        return (
            read(RELEASES, **settings).history.known(dt.date.fromisoformat(day)).table().admissions.tolist()
        )

    assert known("2024-11-16") == known("2024-11-20") == [101, 201]
    assert known("2024-11-21") == [102, 202]
    assert known("2024-11-16", where={"as_of": "latest"}) == [103, 203]
    assert known("2024-11-30", where={"as_of": "2024-11-20"}) == [101, 201]
    with pytest.raises(InputError, match="first release is of 2024-11-13") as error:
        known("2024-11-02")
    assert options_in(error.value)[0].where == {"as_of": "latest"}
