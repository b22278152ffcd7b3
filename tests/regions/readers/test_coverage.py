"""Files of immunisation coverage."""

import pytest

from surgecast.regions.errors import InputError
from surgecast.regions.readers import ReadOptions, read_any
from surgecast.regions.readers.by_kind import read_coverage

DATES = ["2025-10-04", "2025-10-18", "2025-11-15"]


def curve(heading, *figures):
    return f"Date,{heading}\n" + "".join(f"{day},{x}\n" for day, x in zip(DATES, figures, strict=True))


def test_each_figure_has_its_keys_and_its_row(write, rows):
    text = "Week ending,State,Age,Uptake\n2025-10-04,Texas,65 and over,40\n2025-10-04,Texas,0-5 months,25\n"
    kind, reading = read_any(write(text))
    assert kind == "coverage"
    assert rows(reading) == [
        ["TX", "2025-10-04", "0-5 months", 0.25, "line 3"],
        ["TX", "2025-10-04", "65+", 0.4, "line 2"],
    ]


def test_bands_may_run_across_the_columns(write):
    frame = read_coverage(write(curve("<6 months,75+ (%)", "1,2", "10,20", "30,40"))).frame
    assert frame.groupby("age").coverage.max().to_dict() == {"<6 months": 0.3, "75+": 0.4}
    assert set(frame.region) == {""}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (curve("coverage", 0, 0.5, 1), [0, 0.5, 1]),
        (curve("coverage", 0.5, 20, 100), [0.005, 0.2, 1]),
        (curve("coverage", "0.2%", "0.5 %", "1%"), [0.002, 0.005, 0.01]),
        (curve("Coverage (%)", 0.2, 0.5, 1), [0.002, 0.005, 0.01]),
        (curve("Doses,Per cent immunised", "90,9", "200,20", "400,40"), [0.09, 0.2, 0.4]),
    ],
)
def test_per_cents_are_told_from_fractions(write, text, expected):
    assert read_coverage(write(text)).frame.coverage.tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (curve("coverage", 10, 104, 90), "line 3, column 'coverage': 104 is outside 0 to 100%"),
        (curve("coverage", "-5%", "5%", "9%"), "line 2, column 'coverage': -5% is outside 0 to 100%"),
        (curve("coverage", 0.4, 0.8, 1.2), "line 4, .* 1.2 is outside 0 to 100% if the figures are fra"),
        (curve("Proportion", 10, 20, 30), "line 2, .* 10 is outside 0 to 100%"),
        (curve("coverage", "10%", 0.2, "30%"), "line 3, .* could be that per cent, or 20.0%"),
        (curve("age,coverage", "65+,1", "old,2", "65+,3"), "line 3, column 'age': 'old' is not an age"),
        (curve("coverage_a,coverage_b", "5,3", "20,9", "30,12"), "could each be coverage"),
        (curve("Scenario,coverage", "A,10", "B,5", "A,30"), "choose one with --where Scenario=A"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(write, text, cause):
    with pytest.raises(InputError, match=f"file.csv.*{cause}"):
        read_coverage(write(text))


def test_a_workbooks_per_cent_format_is_not_read_a_hundred_times_too_small(write):
    book = write({"Sheet": [["Date", "Coverage (%)"], [DATES[0], 0.1], [DATES[1], 0.45]]})
    with pytest.raises(InputError, match=r"row 2, .* could be that per cent, or 10\.0%"):
        read_coverage(book)


@pytest.mark.slow
def test_the_scenario_hubs_file_needs_a_scenario_and_a_product(outside_data):
    path = outside_data / "data/season/rsv_infant_coverage_2025_26.csv"
    with pytest.raises(InputError, match="--where Scenario=A"):
        read_coverage(path)
    frame = read_coverage(path, ReadOptions(where={"Scenario": "A", "Dose_type": "Birth Monoclonals"})).frame
    # California's first week: 3,212 doses for 206,681 babies.
    assert frame.query("region == 'CA'").coverage.iloc[0] == pytest.approx(3212 / 206_681, rel=1e-3)
