import pandas as pd
import pytest

from surgecast.regions.drivers import daily_doses
from surgecast.regions.errors import InputError
from surgecast.regions.places import find_regions
from surgecast.regions.series import DOSE_NAMES, bundled_doses
from surgecast.regions.series import doses as module


def wide(name, **options):
    return bundled_doses(name, **options).frame.pivot(index="date", columns=["region", "age"], values="doses")


@pytest.mark.parametrize(
    ("name", "regions", "last"), [("austin", 1, "2021-07-13"), ("texas-2021", 22, "2021-07-31")]
)
def test_every_band_has_every_day_from_the_start(name, regions, last):
    table = wide(name)
    assert table.index.tolist() == pd.date_range("2020-12-14", last).tolist()
    assert table.shape[1] == 6 * regions
    assert (table >= 0).all(axis=None)
    assert (table[:"2021-07-14"].diff().dropna() >= -1e-6).all(axis=None)


@pytest.mark.parametrize("name", DOSE_NAMES)
def test_every_regions_doses_reach_the_model(name):
    days = pd.date_range("2020-12-01", "2021-09-01")
    for label, frame in bundled_doses(name).frame.groupby("region"):
        (region,) = find_regions([label])
        given = daily_doses(
            frame, ages=region.ages, population=region.population, dates=days, projected_per_day=0
        )
        assert given.min() == 0
        assert not given[:, 0].any()
        assert given.sum() == pytest.approx(frame.groupby("date")["doses"].sum().iloc[-1], rel=0.005)


@pytest.mark.parametrize("name", DOSE_NAMES)
@pytest.mark.parametrize("as_of", ["2020-11-01", "2020-12-20", "2021-02-01", "2021-04-13", "2021-07-13"])
def test_later_reports_cannot_change_the_figures_as_of_a_day(name, as_of, monkeypatch):
    expected, read = wide(name, as_of=as_of), module.read_table

    def altered(table):
        figures = read(table)
        figures.loc[figures.index > as_of] *= 3
        return figures

    monkeypatch.setattr(module, "read_table", altered)
    pd.testing.assert_frame_equal(wide(name, as_of=as_of), expected)
    assert pd.Timestamp(as_of) - expected.index[-1] in (pd.Timedelta(days=0), pd.Timedelta(days=1))
    assert expected.notna().all(axis=None)


def test_austins_backlog_moves_to_earlier_days_once_it_is_known(outside_data):
    reported = pd.read_csv(
        outside_data / "data/tidy/austin_vaccine_total.csv", index_col="date", parse_dates=True
    )
    reported = reported["doses"].dropna()
    total = wide("austin").sum(axis=1)
    for ours, span in (
        (total, slice("2021-04-14", "2021-07-13")),
        (wide("austin", as_of="2021-04-13").sum(axis=1), slice("2021-04-13")),
    ):
        assert ours[reported[span].index].tolist() == pytest.approx(reported[span].tolist())
    usual = (reported["2021-04-13"] - reported["2021-04-06"]) / 7
    assert total.diff()["2021-04-14"] == pytest.approx(usual)


def test_austins_estimated_ages_are_near_the_first_report_by_age(outside_data):
    observed = pd.read_csv(outside_data / "data/tidy/austin_vaccine_by_age.csv").query("date == '2021-07-14'")
    expected = observed.set_index("age_group")["doses"].to_dict()
    assert wide("austin")["Austin"].iloc[-1].to_dict() == pytest.approx(expected, rel=0.15)


def test_tsa_doses_are_as_reported_and_follow_the_state_before(outside_data):
    ours = wide("texas-2021")
    reported = pd.read_csv(outside_data / "data/tidy/tsa_vaccine_by_age.csv", parse_dates=["date"])
    reported = reported[reported["date"] <= "2021-07-31"]
    reported = reported.pivot(index="date", columns=["tsa", "age_group"], values="doses")
    assert (ours.loc[reported.index, reported.columns].to_numpy() == reported.to_numpy()).all()
    state = pd.read_csv(outside_data / "data/tidy/texas_vaccine_doses_by_age.csv", index_col="date")
    elders = state.query("age_group == '80+'")["doses"].cumsum()
    share = ours["Q", "80+"]["2021-03-01"] / ours["Q", "80+"]["2021-07-14"]
    assert share == pytest.approx(elders["2021-03-01"] / elders["2021-07-14"])
    early = wide("texas-2021", as_of="2021-03-01").iloc[-1]
    assert early.sum() == pytest.approx(state.loc[:"2021-03-01", "doses"].sum())


def test_an_unknown_name_lists_the_known():
    with pytest.raises(InputError, match="the names are austin, texas-2021"):
        bundled_doses("texas")
