"""The readers of everything but hospital series."""

import datetime

import pytest

from surgecast.regions.errors import InputError
from surgecast.regions.readers import (
    ReadOptions,
    read_any,
    read_calendar,
    read_capacity,
    read_contacts,
    read_doses,
    read_mobility,
    read_population,
    read_variants,
)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('Region,Hospital beds,ICU beds\nNorth,"1,200",90\n', [["North", 1200, 90]]),
        ("hospital_beds;icu_beds\n300;--\n", [["", 300, None]]),
        ("tsa,beds\nAmarillo,300\n", [["A", 300, None]]),
        ("date,ICU beds available,ICU beds occupied\n2021-01-11,5,20\n", [["", "2021-01-11", None, 25]]),
    ],
)
def test_capacity(write, rows, content, expected):
    assert rows(read_capacity(write(content))) == expected


PEOPLE = [["Austin", "0-4", "all", 10], ["Austin", "5-17", "all", 20], ["Austin", "18+", "all", 70]]


@pytest.mark.parametrize(
    "content",
    [
        "region,age,people\nAustin,18+,70\nAustin,0-4,10\nAustin,5-17,20\nAustin,Total,100\n",
        "Name,Age Group,Population\nAustin,Under 5 years,10\nAustin,17-May,20\nAustin,18 and over,70\n",
        "region,age,people\n,,-\nAustin,0-4,10\nAustin.,5-17,20\nAustin,18+,70\n",
        "region,0-4,5-17,18+,Total\nAustin,10,20,70,100\n",
        "region,pop_0_4,pop_5_17,pop_18_plus\nAustin,10,20,70\n",
        {"S": [["region", "0-4", datetime.date(2021, 5, 17), "18+"], ["Austin", 10, 20, 70]]},
    ],
)
def test_population(write, rows, content):
    assert rows(read_population(write(content))) == PEOPLE


def test_population_by_risk(write, rows):
    expected = [["", "0-64", "high", 2], ["", "0-64", "low", 8], ["", "65+", "all", 5]]
    assert (
        rows(read_population(write("age,risk,count\n0-64,High,2\n0-64,low,8\n0-64,all,10\n65+,all,5\n")))
        == expected
    )
    assert rows(read_population(write("age,low risk,high risk\n0-64,8,2\n"))) == expected[:2]


def test_population_keeps_the_users_own_names(write):
    frame = read_population(write("region,people\nAustin,1\nHouston,2\n")).frame
    assert frame["region"].tolist() == ["Austin", "Houston"]


@pytest.mark.parametrize("lines", ["North,0-4,NA\nNorth,5+,3", "North,5+,3\nNorth,0-4,"])
def test_missing_people_are_not_zero(write, lines):
    with pytest.raises(InputError, match=r"North, 0-4.*missing"):
        read_population(write(f"region,age,people\n{lines}\n"))


def doses(heading, counts):
    return f"date,{heading}\n" + "".join(f"2021-03-{day:02},{n}\n" for day, n in enumerate(counts, 1))


def test_doses_are_told_from_running_totals(write):
    assert read_doses(write(doses("doses", [1, 3, 6, 6, 9, 14, 20]))).cumulative
    assert not read_doses(write(doses("doses", [5, 9, 7, 8, 2]))).cumulative
    assert not read_doses(write(doses("daily doses", [1, 2, 3]))).cumulative
    path = write(doses("doses", [1, 2, 3]))
    with pytest.raises(InputError, match="--cumulative"):
        read_doses(path)
    assert read_doses(path, ReadOptions(cumulative=True)).cumulative


def test_doses_with_ages_across(write, rows):
    reading = read_doses(write("date,12-15,16+\n2021-03-01,1,2\n"))
    assert rows(reading) == [["", "2021-03-01", "12-15", 1], ["", "2021-03-01", "16+", 2]]


@pytest.mark.parametrize(
    "content",
    [
        "date;Bars;Parks\n2020-03-01;0,5;-1,25\n2020-03-02;1;NA\n",
        "id,date,bars_percent_change_from_baseline,parks\n1,2020-03-01,0.5%,-1.25\n2,2020-03-02,1,\n",
        "date,measure,value\n2020-03-01,bars,.5\n2020-03-01,parks,-1.25\n2020-03-02,bars,1\n",
        "venue,2020-03-01,2020-03-02\nbars,0.5,1\nparks,-1.25,\n",
    ],
)
def test_mobility(write, rows, content):
    reading = read_mobility(write(content))
    assert list(reading.frame) == ["region", "date", "bars", "parks"]
    assert rows(reading) == [["", "2020-03-01", 0.5, -1.25], ["", "2020-03-02", 1, None]]


@pytest.mark.parametrize(
    "content",
    [
        "week,Total,Delta,Other\n2021-06-07,10,3,7\n",
        "date,variant,count\n2021-06-07,Delta,3\n2021-06-07,other,7\n",
        "date,variant,count,total\n2021-06-07,Delta,3,10\n2021-06-07,other,7,10\n",
    ],
)
def test_variants(write, rows, content):
    reading = read_variants(write(content))
    assert list(reading.frame) == ["region", "date", "sequences", "delta", "other"]
    assert rows(reading) == [["", "2021-06-07", 10, 3, 7]]


def test_variant_shares_are_not_counts(write):
    with pytest.raises(InputError, match="not counts"):
        read_variants(write("date,delta,other\n2021-06-07,0.3,0.7\n"))


MATRIX = [[None, "0-17", "18+"], ["0-17", 5, 2.5], ["18+", 1, 4]]
CONTACTS = [["0-17", "0-17", 5], ["0-17", "18+", 2.5], ["18+", "0-17", 1], ["18+", "18+", 4]]


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (",0-17,18+\n0-17,5,2.5\n18+,1,4\n", ["all"]),
        ("setting,age,0-17,18+\nHome,0-17,5,2.5\nHome,18+,1,4\n", ["home"]),
        ("from,to,contacts\n" + "".join(f"{a},{b},{n}\n" for a, b, n in CONTACTS), ["all"]),
        ({"Home": MATRIX, "Work contacts": MATRIX}, ["home", "work"]),
    ],
)
def test_contacts(write, rows, content, settings):
    assert rows(read_contacts(write(content))) == [[name, *row] for name in settings for row in CONTACTS]


def test_contacts_must_be_square(write):
    with pytest.raises(InputError, match=r"18\+, 0-17.*missing"):
        read_contacts(write(",0-17,18+\n0-17,5,2.5\n"))


@pytest.mark.parametrize(
    "content",
    [
        "date,day_type\n2021-11-24,school_break\n2021-11-25,Holiday\n2021-11-26,school break\n",
        "Start,End,Type\n11/24/2021,11/26/2021,Fall break\n11/25/2021,,holiday\n",
        "from,to,what\n2021-11-24,2021-11-26,no school\n2021-11-25,2021-11-25,holiday\n",
    ],
)
def test_calendar(write, rows, content):
    types = ["school_break", "holiday", "school_break"]
    assert rows(read_calendar(write(content))) == [["", f"2021-11-{24 + i}", t] for i, t in enumerate(types)]


def test_a_day_has_one_type(write):
    with pytest.raises(InputError, match=r"2021-11-24.*another type"):
        read_calendar(write("date,type\n2021-11-24,holiday\n2021-11-24,school day\n"))


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("region,beds,icu beds\nNorth,5,1\n", "capacity"),
        ("region,0-4,5+\nNorth,5,1\n", "population"),
        (",0-17,18+\n0-17,5,2.5\n18+,1,4\n", "contacts"),
        ("date,doses\n2021-03-01,5\n", "doses"),
    ],
)
def test_the_kind_is_found(write, content, kind):
    assert read_any(write(content))[0] == kind


def test_an_unknown_kind_is_refused_with_the_known_ones(write):
    with pytest.raises(InputError, match=r"kind must be one of series, .*, not 'beds'"):
        read_any(write("Region,Hospital beds\nNorth,1200\n"), kind="beds")
