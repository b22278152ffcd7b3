import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surgecast.regions.drivers import daily_doses
from surgecast.regions.errors import InputError
from surgecast.regions.places import find_regions
from surgecast.regions.series import bundled_doses

AGES = ["0-4", "5-17", "18-49", "50-64", "65+"]
PEOPLE = np.array([[450, 50], [1200, 100], [3000, 200], [1000, 500], [600, 400]])
DAYS = pd.date_range("2021-01-01", periods=10)


def reports(series):
    """A long table from {age or (age, risk): values from the first day on}."""
    keys = {key: dict(zip(["age", "risk"], np.atleast_1d(key), strict=False)) for key in series}
    return pd.concat(
        pd.DataFrame({"date": DAYS[: len(values)], "doses": values, **keys[key]})
        for key, values in series.items()
    )


def doses(series, **options):
    frame = series if isinstance(series, pd.DataFrame) else reports(series)
    defaults = {"ages": AGES, "population": PEOPLE, "dates": DAYS, "lag_days": 0, "projected_per_day": 0}
    return daily_doses(frame, **(defaults | options))


def per_day(series, **options):
    return doses(series, **options).sum(axis=(1, 2)).tolist()


def per_age(series, **options):
    return doses(series, **options).sum(axis=(0, 2)).tolist()


def test_bands_are_shared_in_proportion_to_the_people_they_cover():
    # 16-49 covers 2 of the 13 years of 5-17 (200 people) and all 3,200 of 18-49.
    assert per_age({"12-15": [50], "16-49": [340], "65-79": [7], "80+": [3]}) == [0, 70, 320, 0, 10]
    assert per_age({"50+": [250]}) == [0, 0, 0, 150, 100]


def test_high_risk_goes_first_then_low_risk_then_both():
    result = doses({"65+": [500, 1000, 1800, 1900]})
    assert result[:4, 4].tolist() == [[0, 500], [280, 220], [800, 0], [60, 40]]


def test_priority_can_be_changed_or_switched_off():
    assert doses({"65+": [500]}, high_risk_first=0)[0, 4].tolist() == [300, 200]
    assert doses({"65+": [500]}, high_risk_first=0.5, doses_per_person=1)[0, 4].tolist() == [300, 200]
    assert doses({"65+": [300]}, high_risk_first=0.5, doses_per_person=1)[0, 4].tolist() == [100, 200]


def test_stated_risk_is_used_as_given():
    assert doses({("65+", "Low"): [30], ("65+", "high"): [5]})[0, 4].tolist() == [30, 5]
    assert doses({("65+", "0"): [30], ("65+", "all"): [34]})[0, 4].tolist() == [30, 4]
    assert doses({("65+", "frail"): [5]}, risks=["well", "frail"])[0, 4].tolist() == [0, 5]


def test_one_group_takes_everything():
    assert per_day({"16-49": [10, 30], "unknown": [1, 1]}, ages=["0+"], population=[[100]])[:2] == [11, 20]


def test_gaps_are_interpolated_and_falls_count_as_zero():
    frame = reports({"65+": [10, np.nan, 0, 40, 35, 45]}).drop(index=2)
    assert per_day(frame)[:7] == [10, 10, 10, 10, 0, 10, 0]


def test_daily_counts():
    assert per_day({"65+": [10, np.nan, 30, -4, 5]}, cumulative=False)[:6] == [10, 20, 30, 0, 5, 0]


def test_the_lag_delays_every_dose():
    assert per_day({"65+": [10, 30]}, lag_days=3)[:6] == [0, 0, 0, 10, 20, 0]


def test_projection_runs_at_the_recent_rate_or_a_stated_one():
    series = {"50-64": [900, 950, 960, 970], "65+": [0, 0, 20, 60]}
    recent = doses(series, projected_per_day=None, recent_days=2).sum(axis=2)
    assert (recent[4:] == [0, 0, 0, 10, 30]).all()
    assert (doses(series, projected_per_day=100, recent_days=2).sum(axis=2)[4:] == [0, 0, 0, 25, 75]).all()


def test_the_first_reports_backlog_is_no_part_of_the_rate():
    assert per_day({"65+": [900, 910, 920]}, projected_per_day=None)[3:] == [10] * 7


def test_nothing_after_as_of_is_used_even_to_fill_a_gap():
    assert per_day({"65+": [0, 10, np.nan, 999]}, as_of=DAYS[2], projected_per_day=None) == [0] + [10] * 9


def test_before_the_first_report_only_a_stated_rate_gives_doses():
    assert not doses({"65+": [5, 10]}, as_of="2020-12-31", projected_per_day=None).any()
    assert per_day({"65+": [5, 10]}, as_of="2020-12-31", projected_per_day=630) == pytest.approx(
        [630] * 10, abs=1
    )


def test_unknown_ages_follow_the_known_and_a_bare_total_follows_the_eligible():
    assert per_age({"50-64": [30], "65+": [10], " Unknown": [8]}) == [0, 0, 0, 36, 12]
    assert per_age({"all": [630]}) == [0, 60, 320, 150, 100]
    assert per_age({"all": [250]}, eligible="50+") == [0, 0, 0, 150, 100]


def test_a_total_beside_its_parts_is_not_counted_twice():
    assert per_age({"Total": [44], "50-64": [30], "65+": [10]}) == [0, 0, 0, 33, 11]
    assert sum(per_day({"all": [10, 50, 60], "65+": [10, 20, 60]})) == 60
    assert sum(per_day({"all": [15, 25], "65+": [10, 20, 60]})) == 65


@pytest.mark.parametrize("total", [[40, 80, 160], [40, 80]])
def test_a_total_lends_its_history_to_bands_that_start_later(total):
    series = {"all": total, "50-64": [np.nan, np.nan, 120], "65+": [np.nan, np.nan, 40]}
    result = doses(series).sum(axis=2)
    assert result.sum(axis=0).tolist() == [0, 0, 0, 120, 40]
    assert (result[:3, 3] == 3 * result[:3, 4]).all()
    assert result[0].any()


def test_earlier_doses_are_left_out_unless_asked_for():
    series = {"65+": [10, 30, 60, 100]}
    assert per_day(series, dates=DAYS[2:4]) == [30, 40]
    assert per_day(series, dates=DAYS[2:4], include_earlier=True) == [60, 40]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 900), min_size=1, max_size=10), st.floats(0, 1))
def test_allocation_matches_a_queue_served_one_dose_at_a_time(daily, coverage):
    held, expected = np.zeros(2), []
    for count in daily:
        for _ in range(count):
            waiting = held < 2 * coverage * PEOPLE[4]
            held += [0, 1] if waiting[1] else [1, 0] if waiting[0] else PEOPLE[4] / 1000
        expected.append(held.copy())
    result = doses({"65+": daily}, cumulative=False, high_risk_first=coverage)
    assert result.dtype.kind == "i"
    assert result.min() >= 0
    assert result[: len(daily), 4].cumsum(axis=0) == pytest.approx(np.array(expected), abs=2)


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        ({"65+": [5, "many"]}, {}, "column 'doses', 2021-01-02: 'many' is not a finite number"),
        ({"65+": [5, -1]}, {}, "is negative"),
        ({"65+": [np.nan]}, {}, "'doses' is empty"),
        ({"65+": [900, 300, 800]}, {}, "falls by 600 in all, most on 2021-01-02"),
        ({"65+": [5], "65+ ": [6]}, {}, "2021-01-01 has more than one row"),
        ({"18+": [9], "65+": [5]}, {}, "overlap"),
        ({"elderly": [5]}, {}, "elderly"),
        ({("65+", "medium"): [5]}, {}, "risk 'medium' is not one of"),
        ({"12-15": [5]}, {"ages": AGES[2:], "population": PEOPLE[2:]}, "nobody aged '12-15'"),
        ({"65+": [5]}, {"population": PEOPLE.T}, "must have shape"),
        ({"65+": [5]}, {"population": -PEOPLE}, "not negative"),
        ({"65+": [5]}, {"high_risk_first": 90}, "high_risk_first must be a finite number from 0 to 1"),
        ({"65+": [5]}, {"lag_days": -1}, "lag_days"),
        ({"65+": [5]}, {"as_of": "soon"}, "as_of: 'soon' is not a date"),
    ],
)
def test_bad_input_is_refused_with_the_cause(series, options, message):
    with pytest.raises(InputError, match=message):
        doses(series, **options)


def test_weekly_counts_are_not_taken_for_daily_ones():
    frame = pd.DataFrame({"date": pd.date_range(DAYS[0], periods=4, freq="7D"), "age": "65+", "doses": 70})
    with pytest.raises(InputError, match="not daily"):
        doses(frame, cumulative=False)


def test_austin_is_close_to_the_authors_reconstruction(outside_data):
    (austin,) = find_regions(["Austin"])
    days = pd.date_range("2020-12-14", "2021-06-29")
    ours = doses(bundled_doses("austin").frame, population=austin.population, dates=days).cumsum(axis=0)
    table = pd.read_csv(outside_data / "data/tidy/austin_vaccine_scenarios.csv", parse_dates=["date"])
    table = table.query("scenario == 'trend' and status == 'reconstructed'")
    # Their first and full vaccinations count a single-dose vaccine twice, so their total runs higher.
    theirs = table.assign(doses=table["at_least_one_dose"] + table["fully_vaccinated"])
    theirs = theirs.pivot(index="date", columns=["age_group", "risk"], values="doses")
    theirs = theirs[[(age, risk) for age in AGES for risk in ("low", "high")]].to_numpy().reshape(-1, 5, 2)
    ours = ours[-len(theirs) :]
    assert ours.sum(axis=(1, 2)) == pytest.approx(theirs.sum(axis=(1, 2)), rel=0.2)
    assert ours[-1, 2:].sum(axis=1) == pytest.approx(theirs[-1, 2:].sum(axis=1), rel=0.15)
    # They take the high-risk groups to 100%, where their report says 90%.
    assert ours[-1, 2:, 1] == pytest.approx(0.9 * theirs[-1, 2:, 1], rel=0.001)


def test_counts_of_people_stand_in_for_missing_doses():
    dates = pd.date_range("2021-01-01", periods=3)
    settings = {"ages": ["65+"], "population": [[1000]], "dates": dates, "lag_days": 0, "as_of": dates[-1]}
    people = pd.DataFrame({"date": dates, "age": "65+", "doses": np.nan, "at_least_one_dose": [10, 30, 60]})
    both = people.assign(fully_vaccinated=[0, 5, 15])
    assert daily_doses(both, **settings).ravel().tolist() == [10, 25, 40]
    with pytest.raises(InputError, match="'doses' is empty"):
        daily_doses(people, **settings)
