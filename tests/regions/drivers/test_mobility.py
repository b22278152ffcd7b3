import numpy as np
import pandas as pd
import pytest

from surgecast.regions.drivers import mobility_components
from surgecast.regions.errors import InputError

DAYS = pd.date_range("2020-03-01", periods=60)


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(60, 4)).cumsum(axis=0) @ rng.normal(size=(4, 4))
    return pd.DataFrame(values, columns=["bars", "shops", "parks", "home"]).assign(date=DAYS)


def test_components_are_the_eigenvectors_of_the_correlation_matrix(frame):
    mobility = mobility_components(frame, dates=DAYS)
    variances, axes = np.linalg.eigh(frame.drop(columns="date").corr())
    assert mobility.explained == pytest.approx(variances[[-1, -2]] / 4)
    assert np.abs(mobility.loadings.to_numpy()) == pytest.approx(np.abs(axes[:, [-1, -2]]))
    assert np.cov(mobility.values.T) == pytest.approx(np.diag(variances[[-1, -2]]))
    assert mobility.loadings[0].sum() > 0
    assert mobility.loadings.loc[mobility.loadings[0].idxmax(), 1] > 0


def test_units_order_and_the_days_asked_for_do_not_matter(frame):
    other = frame.assign(bars=100 * frame["bars"] - 7, region="O").iloc[::-1, ::-1]
    expected = mobility_components(frame, dates=DAYS).values[20:]
    assert mobility_components(other, dates=DAYS[20:]).values == pytest.approx(expected)


def test_a_weeks_mean_is_held_outside_the_data(frame):
    mobility = mobility_components(frame, dates=pd.date_range("2020-02-28", periods=65), baseline=DAYS[3])
    assert mobility.available.tolist() == [False] * 2 + [True] * 60 + [False] * 3
    assert np.allclose(mobility.values[-3:], mobility.values[-10:-3].mean(axis=0))
    assert np.allclose(mobility.values[:2], mobility.values[2:9].mean(axis=0))
    assert np.allclose(mobility.values[5], 0)


def test_nothing_after_as_of_is_used(frame):
    frame.loc[38:40, "bars"] = np.nan
    cut, short = (
        mobility_components(frame, dates=DAYS, as_of=DAYS[39]),
        mobility_components(frame[:40], dates=DAYS),
    )
    assert np.array_equal(cut.values, short.values)
    assert cut.available.sum() == 40


def test_one_measure_with_gaps_gives_its_z_score_and_a_zero_component():
    ramp = np.arange(60.0)
    frame = pd.DataFrame({"date": DAYS, "distance": ramp, "empty": np.nan, "flat": 1.0}).drop(index=[5, 6])
    frame.loc[30, "distance"] = np.nan
    mobility = mobility_components(frame, dates=DAYS)
    assert mobility.values[:, 0] == pytest.approx((ramp - ramp.mean()) / ramp.std(ddof=1))
    assert not mobility.values[:, 1].any()
    assert mobility.explained == pytest.approx([1, 0])
    assert mobility.loadings[0].to_dict() == pytest.approx({"distance": 1, "empty": 0, "flat": 0})


def test_opposed_measures_take_the_sign_of_the_first(frame):
    mobility = mobility_components(frame[["date", "bars"]].assign(home=-frame["bars"]), dates=DAYS)
    assert mobility.loadings.to_numpy() == pytest.approx(np.array([[1, 0], [-1, 0]]) / np.sqrt(2))


def test_austin_matches_the_authors_components(outside_data):
    frame = pd.read_csv(outside_data / "data/tidy/austin_mobility.csv")
    mobility = mobility_components(frame, dates=["2021-02-03", "2021-02-04"], baseline="2020-02-21")
    assert mobility.explained == pytest.approx([0.666, 0.133], abs=5e-4)
    assert (mobility.loadings.loc["restaurants"] > 0).all()
    assert mobility.values[1, 0] == pytest.approx(-4.3, abs=0.05)
    assert mobility.available.tolist() == [True, False]


def test_every_tsa_shows_the_spring_lockdown(outside_data):
    table = pd.read_csv(outside_data / "data/tidy/tsa_mobility.csv")
    days = pd.date_range("2020-03-02", "2021-07-31")
    for _, rows in table.groupby("tsa"):
        frame = rows.pivot(index="date", columns="measure", values="value").reset_index()
        mobility = mobility_components(frame, dates=days)
        first = pd.Series(mobility.values[:, 0], days)
        assert first["2020-04-06":"2020-04-12"].mean() < first[:"2020-03-08"].mean() - 2
        assert np.isfinite(mobility.values).all()
        assert days[mobility.available][-1] == pd.Timestamp("2021-04-20")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f[["date"]], {}, "no measure beside"),
        (lambda f: f.assign(county="Travis"), {}, "column 'county', 2020-03-01: 'Travis'"),
        (lambda f: f.assign(region=["A", "B"] * 30), {}, "holds 2 regions"),
        (lambda f: f.assign(bars=np.inf), {}, "not a finite number"),
        (lambda f: f.assign(bars=f["bars"][:20], home=f["home"][30:]), {}, "bars 2020-03-01 to 2020-03-20"),
        (lambda f: f, {"as_of": "2019-01-01"}, "no measure varies up to 2019-01-01"),
        (lambda f: f, {"baseline": "2020-02-21"}, "baseline 2020-02-21 is outside"),
        (lambda f: f, {"components": 0}, "components must be a whole number"),
    ],
)
def test_bad_mobility_is_refused_with_the_cause(frame, change, options, message):
    with pytest.raises(InputError, match=message):
        mobility_components(change(frame), dates=DAYS, **options)
