"""Each kind of fault gives the clean file's result, or a message with the setting that settles it."""

import datetime
import hashlib
import re
import zipfile

import openpyxl
import pandas as pd
import pytest

from surgecast.regions.errors import InputError
from surgecast.regions.readers import ReadOptions, read_series

DAYS = [f"2021-01-{day}" for day in range(11, 17)]
COUNTS = {"A": [990, 1010, None, 1234, 1300, 1350], "B": [5, 0, 7, 8, 9, 10]}
CLEAN = [[region, day, count] for region in COUNTS for day, count in zip(DAYS, COUNTS[region], strict=True)]
SERIAL = 44207


def long(heading="tsa,date,census", region=str, date=str, number=str, missing="", sep=","):
    lines = [sep.join([region(r), date(d), missing if n is None else number(n)]) for r, d, n in CLEAN]
    return "\n".join([heading, *lines, ""])


def spelled(pattern):
    return lambda day: datetime.date.fromisoformat(day).strftime(pattern)


def wide(days=DAYS):
    return [["TSA ID", "TSA Name", *days], ["A.", "Amarillo", *COUNTS["A"]], ["B.", "Lubbock", *COUNTS["B"]]]


def text(table):
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in table)


FAULTS = {
    "clean": long(),
    "titles": "Hospital report\nSource:,DSHS\nUpdated,2021-02-01\n\n" + long(),
    "title with commas": "Patients in Texas, by area, daily, provisional\n" + long(),
    "footnotes": long() + "\n* provisional\nSource: DSHS, accessed May 5, 2021\nData through 1/16/2021\n",
    "total rows": long()
    + "".join(f"Statewide Total,{day},99\n" for day in DAYS)
    + "A,Total,5884\nTotal,,9\n",
    "state row": long() + f"Texas,{DAYS[0]},995\n",
    "repeated heading": long() + long(),
    "units": long("tsa,date,census\n,yyyy-mm-dd,patients"),
    "case and spaces": long(" TSA , DATE ,Census\xa0", region=lambda r: f" {r.lower()} "),
    "TSA-A": long("region,date,census", region="TSA-{}".format),
    "TSA names": long("region,date,census", region={"A": "Amarillo", "B": "LUBBOCK"}.get),
    "unknown heading": long("who,date,census", region="{}.".format),
    "reversed": "\n".join(["tsa,date,census", *long().split("\n")[:0:-1]]),
    "tabs": long("tsa\tdate\tcensus", sep="\t", number="{:,}".format),
    "declared separator": "sep=;\n" + long("tsa;date;census", sep=";"),
    "decimal commas": long("tsa;date;census", sep=";", number="{},0".format),
    "thousands points": long("tsa;date;census", sep=";", number=lambda n: f"{n:,}".replace(",", ".")),
    "thousands commas": long(number='"{:,}"'.format),
    "thousands spaces": long(number=lambda n: f"{n:,}".replace(",", "\u202f")),
    "exponents": long(number="{:.3E}".format),
    "footnote marks": long(number="{}*".format),
    **{f"missing {mark}": long(missing=mark) for mark in ("--", "NA", "n/a", "#N/A", "-999999", "<5", ".")},
    **{
        f"dates {pattern}": long(date=spelled(pattern))
        for pattern in (
            *("%m/%d/%y", "%d/%m/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", '"%A, %B %d, %Y"', "%d%b%Y"),
            *("%Y/%m/%d 21:59:59+00", "%Y-%m-%dT00:00:00.000Z", "%m/%d/%Y 12:00:00 AM"),
        )
    },
    "serials": long(date=lambda day: str(SERIAL + DAYS.index(day))),
    "date in parts": long("tsa,year,month,day,census", date=spelled("%Y,%m,%d")),
    "unreadable date": long().replace("A,2021-01-14", "A,2021-01-41"),
    "wrong year": long().replace("B,2021-01-14", "B,2012-01-14"),
    "wrong year at the end": long().replace("B,2021-01-16", "B,2020-01-16"),
    "dates across": "COVID-19 Inpatients by TSA\n" + text(wide()) + ",Statewide Total,1,2,3,4,5,6\n",
    "dates across with words": text(wide([f"Inpatients {day}" for day in DAYS])),
    "year in the title": "From 1/11/2021\n" + text(wide([f"Inpatients {day[5:]}" for day in DAYS])),
    "measures in rows": text([["tsa", "what", *DAYS], *([r, "Census", *COUNTS[r]] for r in COUNTS)]),
    "regions across": "Census\n"
    + text([["date", "TSA A", "TSA B"], *zip(DAYS, *COUNTS.values(), strict=True)]),
    "stacked measures": long("tsa,date,metric,value", date="{},inpatients".format),
    "region written once": re.sub(r"[AB](,2021-01-1[2-6])", r"\1", long()),
    "workbook": {"About": [["Notes", "none"]], "Data": [["Title"], [], ["tsa", "date", "census"], *CLEAN]},
    "date cells across": {"Inpatients": wide(pd.to_datetime(DAYS).to_pydatetime().tolist())},
    "serials across": {"Inpatients": wide(range(SERIAL, SERIAL + 6))},
    "damaged heading": {"Inpatients": wide([*DAYS[:2], 39668, *DAYS[3:]])},
    "unreadable heading": {"Inpatients": wide([*DAYS[:2], "2021-01-13.x", *DAYS[3:]])},
    "percentages beside": {"Inpatients (%)": wide(DAYS[::-1]), "Inpatients": wide()},
    "sheet for each region": {
        f"TSA {r}": [["date", "census"], *zip(DAYS, COUNTS[r], strict=True)] for r in COUNTS
    },
    "sheet for each period": {
        "early": [["tsa", "date", "census"], *CLEAN[::2]],
        "late": [["tsa", "date", "census"], *CLEAN[1::2]],
    },
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_gives_the_clean_result(write, rows, fault):
    series = read_series(write(FAULTS[fault]))
    assert list(series.frame) == ["region", "date", "census"]
    assert rows(series) == CLEAN
    assert series.period_days == 1


def test_utf16_parquet_and_checksum(write, rows, tmp_path):
    path = write(long(), encoding="utf-16")
    series = read_series(path)
    assert rows(series) == CLEAN
    assert series.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    series.frame.set_index("date").to_parquet(tmp_path / "data.bin")
    assert rows(read_series(tmp_path / "data.bin")) == CLEAN


@pytest.mark.parametrize("size", [b"A1", b"A1:XFD1048576"])
def test_a_wrongly_declared_sheet_size(write, rows, tmp_path, size):
    with zipfile.ZipFile(write({"Census": wide()})) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'(?<=<dimension ref=")[^"]*', size, old.read(name)))
    assert rows(read_series(tmp_path / "b.xlsx")) == CLEAN


def test_merged_cells_and_two_rows_of_headings(write, rows):
    table = [["Region", "Date", "COVID patients"], [None, None, "Total", "ICU"]]
    path = write({"S": [*table, ["North", DAYS[0], 9, 2], [None, DAYS[1], 8, 3], ["South", DAYS[0], 7, 1]]})
    book = openpyxl.load_workbook(path)
    for cells in ("A1:A2", "B1:B2", "C1:D1", "A3:A4"):
        book.active.merge_cells(cells)
    book.save(path)
    series = read_series(path)
    assert list(series.frame)[2:] == ["census", "icu_census"]
    assert rows(series) == [["North", DAYS[0], 9, 2], ["North", DAYS[1], 8, 3], ["South", DAYS[0], 7, 1]]


def test_an_opendocument_spreadsheet(tmp_path, rows):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    lines = ("".join(map(cell.format, line)) for line in (["date", "census"], [DAYS[0], 9]))
    table = "".join(f"<table:table-row>{line}</table:table-row>" for line in lines)
    with zipfile.ZipFile(path := tmp_path / "census.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="S">{table}</table:table>')
    assert rows(read_series(path)) == [["", DAYS[0], 9]]


def test_a_row_of_labels_above_the_headings_is_passed_over(write, rows):
    assert rows(read_series(write(f"Details,Values\ndate,census\n{DAYS[0]},9\n"))) == [["", DAYS[0], 9]]


def test_a_mended_date_is_reported_and_a_misplaced_row_is_not_mended(write):
    assert "'2012-01-14' as 2021-01-14" in " ".join(read_series(write(FAULTS["wrong year"])).notes)
    days = [11, 12, 13, 20, 15, 16, 17, 18]
    frame = read_series(write("date,census\n" + "".join(f"2021-01-{d},{d}\n" for d in days))).frame
    assert frame["date"].dt.day.tolist() == frame["census"].tolist() == sorted(days)


@pytest.mark.parametrize(
    ("heading", "cells", "labels"),
    [
        ("fips", ["1001", "48453.0"], ["01001", "48453"]),
        ("location", ["6", "48", "US"], ["CA", "TX", "US"]),
        ("State", ["new york", "Tx"], ["NY", "TX"]),
        ("region", ["1", "2"], ["1", "2"]),
        ("region", ["Austin"], ["Austin"]),
        ("region", ["Statewide"], ["Statewide"]),
        ("metro", ["Austin", "Houston"], ["Austin", "Houston"]),
        ("county", ["Houston", "Travis County"], ["48225", "48453"]),
        ("county", ["Denver", "El Paso"], ["Denver", "El Paso"]),
        ("state,county", ["CO,El Paso"], ["El Paso, CO"]),
        ("tsa", ["X"], ["X"]),
    ],
)
def test_region_labels(write, heading, cells, labels):
    path = write(f"{heading},date,census\n" + "".join(f"{cell},2021-01-11,1\n" for cell in cells))
    assert read_series(path).frame["region"].tolist() == labels


TWICE = "date,census\n2021-01-11,4\n2021-01-11,6\n"
AMBIGUOUS = [
    ("date,census\n04/05/2021,3\n", "line 2.*--day-first", {"day_first": True}, ["", "2021-05-04", 3]),
    ("date,census\n04/05/2021,3\n", "--month-first", {"day_first": False}, ["", "2021-04-05", 3]),
    ("date,census\n2021-01-11,1.234\n", "line 2.*--decimal", {"decimal": ","}, ["", DAYS[0], 1234]),
    (TWICE, "line 2 and line 3.*--duplicates", {"duplicates": "last"}, ["", DAYS[0], 6]),
    (TWICE, "both 4 and 6", {"duplicates": "sum", "shift_days": -1}, ["", "2021-01-10", 10]),
    (
        "date,hospitalized,inpatients\n2021-01-11,4,6\n",
        "'hospitalized', 'inpatients' could each be census.*--map census=",
        {"map": {"census": "Inpatients"}},
        ["", DAYS[0], 6],
    ),
    (
        "date,hospitalizations\n2021-01-11,4\n2021-01-18,6\n",
        "admissions or the census",
        {"map": {"admissions": "hospitalizations"}},
        ["", DAYS[0], 4],
    ),
    ("date,census,census\n2021-01-11,4,6\n", "#3", {"map": {"census": "#3"}}, ["", DAYS[0], 6]),
    (
        "date,x1,x2\n2021-01-11,4,6\n",
        "'x1', 'x2' count.*--map ROLE=COLUMN",
        {"map": {"sick": "x1 + x2"}},
        ["", DAYS[0], 10],
    ),
    (
        "tsa,2021-01-11,2021-01-12\nA,1,2\n",
        "'value' count.*--map ROLE=COLUMN",
        {"map": {"census": "value"}},
        ["A", DAYS[0], 1],
    ),
    (
        "date,North,South\n2021-01-11,4,6\n",
        "--map",
        {"map": {"census": "value", "region": "headings"}},
        ["North", DAYS[0], 4],
    ),
    (
        "onset date,report date,cases\n2021-01-11,2021-01-13,4\n",
        "could be the date",
        {"map": {"date": "report date"}},
        ["", DAYS[2], 4],
    ),
    (
        "date,disease,admissions\n" + "".join(f"{d},covid,4\n{d},Influenza,6\n" for d in DAYS),
        "--where disease=covid",
        {"where": {"disease": "flu"}},
        ["", DAYS[0], 6],
    ),
    (
        {"old": [["date", "census"], [DAYS[0], 4]], "new": [["date", "census"], [DAYS[0], 6]]},
        "--sheet old.*region=sheets",
        {"sheet": "NEW"},
        ["", DAYS[0], 6],
    ),
]


@pytest.mark.parametrize(("content", "message", "settings", "first_row"), AMBIGUOUS)
def test_ambiguity_names_the_setting_that_settles_it(write, rows, content, message, settings, first_row):
    path = write(content)
    with pytest.raises(InputError, match=f"file.*{message}"):
        read_series(path)
    assert rows(read_series(path, ReadOptions(**settings)))[0] == first_row


def test_headings_with_no_year_run_into_the_next(write):
    frame = read_series(write("Census from 2020\ntsa,12/30,12/31,1/1,1/2\nA,1,2,3,4\n")).frame
    assert frame["date"].tolist() == pd.date_range("2020-12-30", "2021-01-02").tolist()


def test_a_misspelt_role_is_noted(write):
    series = read_series(write("date,n\n2021-01-11,4\n"), ReadOptions(map={"cenus": "n"}))
    assert "did you mean 'census'" in " ".join(series.notes)


def test_a_sum_with_a_missing_part_is_missing(write, rows):
    path = write("date,census\n2021-01-11,4\n2021-01-11,--\n")
    assert rows(read_series(path, ReadOptions(duplicates="sum"))) == [["", DAYS[0], None]]
    assert rows(read_series(path)) == [["", DAYS[0], 4]]


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("", {}, "empty"),
        ("date,census\n", {}, "no table"),
        ("<!DOCTYPE html><html>", {}, "web page"),
        (b"PK\x03\x04 cut short", {}, "cannot be opened as a workbook"),
        (b"PAR1 cut short", {}, "cannot be opened as Parquet"),
        (long().replace("1300", "13OO"), {}, "line 6, column 'census': '13OO' is not a number"),
        (long().replace("1300", "1e999"), {}, "line 6.*too large"),
        (long().replace("1300", "1,300"), {}, "line 6: there are more cells"),
        (long().replace("1300", '"1300'), {}, "line 6: a quotation mark"),
        (long().replace("1300", "13%"), {}, "line 6.*percentage"),
        (long().replace("A,2021-01-11", "A,soon"), {}, "line 2, column 'date': 'soon' is not a date"),
        (long(date=spelled("%m/%d")), {}, "line 2.*no year"),
        (long(date=spelled("%m/%d/%Y")), {"day_first": True}, "cannot have the day first"),
        ({"Census": [*wide()[:2], ["B", "", 1, "many"]]}, {}, "row 3, column '2021-01-12': 'many'"),
        (long(), {"map": {"census": "beds"}}, "no column of figures is called"),
        (long(), {"map": {"date": "when"}}, "no column is called 'when'"),
        (long(), {"where": {"tsa": "Z"}}, "no row has 'Z'"),
        ({"Census": wide()}, {"sheet": "ICU"}, "no sheet is called 'ICU'; there are 'Census'"),
    ],
)
def test_damage_is_named(write, content, settings, message):
    with pytest.raises(InputError, match=f"file.*{message}"):
        read_series(write(content), ReadOptions(**settings))


def test_tables_past_the_limits_are_refused(write):
    with pytest.raises(InputError, match="limit of 20,000"):
        read_series(write("a," * 30_000 + "\n" + "1," * 30_000))
    with pytest.raises(InputError, match="limit of 30,000,000 cells"):
        read_series(write(("a," * 10_000 + "\n") * 400 + "1\n" * 4_000))
    path = write({"Census": wide()})
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"] = "stray"
    book.save(path)
    with pytest.raises(InputError, match="limit of 30,000,000 cells"):
        read_series(path)
