import csv
import datetime
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
from synthetic_store import ensemble

from surgecast.ensemble.reducers import summarize
from surgecast.storage.exports import ExportError, format_table, write_table


@pytest.fixture
def table():
    paths = [[[[0, 9], [0, 9], [0, 2]]]]
    return summarize(ensemble({"census": paths}, regions=["=1+1"], thresholds=[("limit", "census", 1, 5)]))[
        :2
    ]


def test_csv(table):
    assert format_table(table).splitlines() == [
        "region,scenario,quantity,median,lower,upper,probability",
        "'=1+1,s0,peak-census,9,3.4,9,",
        "'=1+1,s0,limit,2021-07-15,2021-07-15,NR,0.666666666667",
    ]


def test_only_formulas_are_marked_as_text():
    formulas, others = (
        ["=A1", "+A1", "-1+A1", "@SUM(A1)", " =A1", "\t1"],
        ["-20%", "a=b", 'Doña, "Ana"', "<script>"],
    )
    text = format_table(pd.DataFrame({"=label": formulas + others, "change": -1.5}))
    header, *rows = csv.reader(io.StringIO(text))
    assert header == ["'=label", "change"]
    assert rows == [[label, "-1.5"] for label in ["'" + formula for formula in formulas] + others]


def test_a_carriage_return_cannot_start_a_row():
    text = format_table(pd.DataFrame({"label": ["a\r=1+1"], "n": 1}))
    assert len(list(csv.reader(io.StringIO(text, newline="")))) == 2


def test_json_is_strict(table):
    table.loc[0, "upper"] = np.inf
    first, second = json.loads(format_table(table, format="json"), parse_constant=pytest.fail)
    assert list(first.values()) == ["=1+1", "s0", "peak-census", 9, 3.4, None, None]
    assert second["upper"] == "NR"
    assert json.loads(format_table(table[:0], format="json")) == []


def test_parquet_keeps_numbers_and_dates_apart(table, tmp_path):
    write_table(table, tmp_path / "new" / "t.PARQUET")
    peak, limit = pq.read_table(tmp_path / "new" / "t.PARQUET").to_pylist()
    assert (peak["region"], peak["lower"], peak["lower_date"], peak["probability"]) == (
        "=1+1",
        3.4,
        None,
        None,
    )
    assert (limit["median"], limit["median_date"], limit["upper"]) == (
        None,
        datetime.date(2021, 7, 15),
        np.inf,
    )


def test_a_place_that_cannot_be_written_is_named_and_left_clean(table, tmp_path):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").write_text("kept")
    for name, message in [
        ("t.xls", "must end in"),
        ("folder.csv", "cannot write"),
        ("file/t.csv", "not a folder"),
    ]:
        with pytest.raises(ExportError, match=message):
            write_table(table, tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "folder.csv"]
    assert (tmp_path / "file").read_text() == "kept"


def test_a_workbook_has_numbers_and_dates_as_such(table, tmp_path):
    write_table(
        table.assign(made=pd.to_datetime(["2021-07-13", None]), sure=[True, False]), tmp_path / "t.xlsx"
    )
    header, peak, limit = openpyxl.load_workbook(tmp_path / "t.xlsx").active.values
    assert header == (*table.columns, "made", "sure")
    assert peak == ("=1+1", "s0", "peak-census", 9, 3.4, 9, None, datetime.datetime(2021, 7, 13), True)
    day = datetime.datetime(2021, 7, 15)
    assert limit[3:] == (day, day, "NR", pytest.approx(2 / 3), None, False)


@pytest.mark.filterwarnings("ignore:The default load_merged_cells")
def test_text_in_a_workbook_stays_as_it_was_typed(tmp_path):
    texts = ["=cmd|' /C calc'!A0", "{=A1}", "+1", "@A1", "007", "1e3", "2021-07-15", "TRUE", "#N/A", " Doña "]
    texts += ["http://example.org/a", "mailto:a@example.org", "<r>a & b</r>", "<r>", "a\x01\x1bb", "_x0041_"]
    write_table(pd.DataFrame({"=label": texts}), tmp_path / "t.xlsx")
    read = pd.read_excel(tmp_path / "t.xlsx", engine="calamine", dtype=object, na_filter=False)
    assert read["=label"].tolist() == texts
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}


def test_a_table_that_no_sheet_holds_is_refused(tmp_path):
    with pytest.raises(ExportError, match=r"t\.xlsx: a sheet holds 1,048,575 rows.*1,048,576; write \.csv"):
        write_table(pd.DataFrame({"n": np.arange(2**20)}), tmp_path / "t.xlsx")
    assert not list(tmp_path.iterdir())
