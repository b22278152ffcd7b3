"""A user's measures in the printed tables and in the report."""

import re

import numpy as np
import pytest
from manual import examples
from synthetic_store import epidemic, write
from winter_runs import winter_store  # noqa: F401

from surgecast.ensemble import ModelError
from surgecast.ensemble.reducers import Measure
from surgecast.jobs import summary_text, write_report
from surgecast.jobs.summary import Results, brief_text
from surgecast.storage import open_store

pytestmark = pytest.mark.slow


def constant(name, value, **options):
    """It reads `infections`, which nothing else that is shown needs."""
    return Measure(name, "infections", lambda paths, _: np.full(len(paths), value), **options)


MEASURES = [
    constant("ICU-share", 0.37),
    constant("rare", 0.00042, title="Rare <b>events"),
    constant("bed_days", 12345.6),
    constant("change", -2.5),
]


@pytest.fixture
def dataset():
    dataset = epidemic()
    return dataset.assign(infections=dataset["admissions"])


@pytest.fixture(params=["one disease", "several"])
def store(request, dataset, tmp_path):
    if request.param == "several":
        return request.getfixturevalue("winter_store")
    write(dataset, tmp_path / "store")
    return tmp_path / "store"


def test_the_text_has_a_table_of_them(store):
    dataset = open_store(store).isel(scenario=[0])
    for text in (summary_text(dataset, measures=MEASURES), brief_text(Results(dataset, measures=MEASURES))):
        table = " ".join(text.partition("Other measures: median (80% interval)")[2].split())
        assert all(heading in table for heading in ("ICU share", "Rare <b>events", "Bed days", "Change"))
        assert "0.37 0.00042 12,346 -2.5" in table


def test_the_report_has_a_column_for_each(store, tmp_path):
    page = write_report(store, tmp_path / "r.html", measures=MEASURES).read_text("utf-8")
    for section in ("regions", "scenarios"):
        table = page.partition(f'<section id="{section}">')[2].partition("</table>")[0]
        headings = re.findall(r'<th scope="col"[^>]*>(.*?)</th>', table)
        assert [text.removesuffix(" (assumed)") for text in headings[-4:]] == [
            "ICU share",
            "Rare &lt;b&gt;events",
            "Bed days",
            "Change",
        ]
        assert re.findall(r"<td[^>]*>([^<]*)", table)[-4:] == ["0.37", "0.00042", "12,346", "-2.5"]


def test_they_leave_the_other_columns_as_they_were(dataset):
    assert Results(dataset, measures=MEASURES).numbers == Results(dataset).numbers


def test_the_name_of_a_quantity_that_is_not_shown_is_taken_too(dataset):
    with pytest.raises(ModelError, match="already taken"):
        Results(dataset, measures=[Measure("infections", "census", lambda paths, _: paths[:, 0])])


def test_the_manuals_example(small_texas, monkeypatch, capsys):
    monkeypatch.chdir(small_texas)
    (example,) = (text for text in examples("docs/guides/analysts.md", "python") if "Measure(" in text)
    names = {}
    exec(example, names)
    for text in (capsys.readouterr().out, (small_texas / "surge.html").read_text("utf-8")):
        assert "Share of days in surge" in text and "Ventilator days" in text
    assert (names["changes"].query("quantity == 'ventilator-days'")["mean"] < 0).all()
