import argparse
import dataclasses

import pytest
from interface import parser_of

from surgecast.jobs.cli import data, main
from surgecast.regions.read_options import DUPLICATES
from surgecast.regions.readers import KINDS, ReadOptions

FILE = "Area,Day,Sick,ICU\n=1+1,2021-01-11,5,\n=1+1,2021-01-13,6.5,0\n"


def test_csv_keeps_labels_as_text_and_missing_as_empty(write, capsys):
    assert main(["data", str(write(FILE)), "--map", "census=Sick", "--format", "csv"]) == 0
    expected = "region,date,census,icu_census\n'=1+1,2021-01-11,5,\n'=1+1,2021-01-13,6.5,0\n"
    assert capsys.readouterr().out == expected
    assert main(["data", str(write(expected)), "--format", "csv"]) == 0
    assert capsys.readouterr().out == expected


def test_the_summary_shows_regions_dates_roles_and_gaps(write, capsys):
    assert main(["data", str(write(FILE)), "--map", "census=Sick"]) == 0
    out = capsys.readouterr().out
    for text in (
        "region (1): =1+1",
        "2021-01-11 to 2021-01-13, daily",
        "Sick",
        "1 missing, first 2021-01-12",
    ):
        assert text in out


@pytest.mark.parametrize(
    ("content", "kind"),
    [("region,people\nNorth,5\n", "population"), ("date,type\n2021-01-01,holiday\n", "calendar")],
)
def test_other_kinds(write, capsys, content, kind):
    assert main(["data", str(write(content)), "--kind", kind]) == 0
    assert f"{kind}, 1 rows" in capsys.readouterr().out


def test_bad_input_exits_with_2(write, capsys):
    assert main(["data", str(write("date,census\n01/02/2021,3\n"))]) == 2
    assert "--day-first" in capsys.readouterr().err


def test_settings_are_only_those_given():
    parser = argparse.ArgumentParser()
    data.add_read_arguments(parser)
    assert data.read_settings(parser.parse_args([])) == {}
    args = parser.parse_args(["--map", "a=b", "c=d=e", "--map", "f=", "--month-first", "--shift-days", "-1"])
    assert data.read_settings(args) == {
        "map": {"a": "b", "c": "d=e", "f": ""},
        "day_first": False,
        "shift_days": -1,
    }


def test_the_flags_keep_up_with_the_readers():
    assert set(data._KINDS) == set(KINDS)
    flags = {action.dest: action for action in parser_of("data")._actions}
    assert flags["duplicates"].choices == DUPLICATES
    assert {field.name for field in dataclasses.fields(ReadOptions)} <= set(flags)
