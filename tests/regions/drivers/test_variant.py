import numpy as np
import pandas as pd
import pytest
from scipy import special

from surgecast.regions.drivers import fit_variant, logistic_share
from surgecast.regions.errors import InputError

pytestmark = pytest.mark.slow

MIDPOINT = pd.Timestamp("2021-06-21")


def counts(*, rate=0.08, width=7, bins=24, per_day=100, scatter=0.0, rng=None):
    """Sequences simulated day by day and then binned; their expectation when there is no `rng`."""
    days = pd.date_range(MIDPOINT - pd.Timedelta(days=width * bins * 2 // 3), periods=width * bins)
    odds = rate * (days - MIDPOINT).days.to_numpy().reshape(bins, width)
    if rng is None:
        found = np.rint(per_day * special.expit(odds).sum(axis=1))
    else:
        found = rng.binomial(per_day, special.expit(odds + rng.normal(0, scatter, (bins, 1)))).sum(axis=1)
    return pd.DataFrame({"date": days[::width], "sequences": per_day * width, "delta": found})


def days_apart(one, other):
    return abs(one - pd.Timestamp(other)) / pd.Timedelta(days=1)


def test_the_stated_curve_gives_the_austin_reports_share():
    share = logistic_share(["2021-06-21", "2021-07-16"], midpoint="2021-06-21", growth_rate=0.076)
    assert share == pytest.approx([0.5, 0.870], abs=5e-4)


def test_the_curve_saturates_without_overflow():
    assert logistic_share(["1900-01-01", "2200-01-01"], midpoint=MIDPOINT, growth_rate=1).tolist() == [0, 1]


@pytest.mark.parametrize("rate", [0.08, -0.05])
@pytest.mark.parametrize("width", [1, 7, 14])
def test_a_known_curve_is_recovered_from_bins_of_any_width(rate, width):
    fit = fit_variant(counts(rate=rate, width=width, bins=168 // width, per_day=10_000), "delta")
    assert days_apart(fit.midpoint, MIDPOINT) < 0.2
    assert fit.growth_rate == pytest.approx(rate, rel=0.02)


@pytest.mark.parametrize("scatter", [0.0, 0.4])
def test_intervals_cover_the_truth_with_and_without_overdispersion(scatter):
    rng = np.random.default_rng(1)
    fits = [fit_variant(counts(scatter=scatter, rng=rng), "delta") for _ in range(150)]
    rate = np.mean([fit.growth_rate_interval[0] < 0.08 < fit.growth_rate_interval[1] for fit in fits])
    midpoint = np.mean([fit.midpoint_interval[0] < MIDPOINT < fit.midpoint_interval[1] for fit in fits])
    assert min(rate, midpoint) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(fits))
    assert np.median([fit.scatter for fit in fits]) == pytest.approx(scatter, abs=0.06)


def test_the_band_holds_one_half_just_within_the_midpoints_interval():
    fit = fit_variant(counts(scatter=0.4, rng=np.random.default_rng(2)), "delta")
    days = pd.date_range("2021-04-01", "2021-09-01")
    lower, upper = fit.band(days)
    assert ((lower < fit.share(days)) & (fit.share(days) < upper)).all()
    inside = (days >= fit.midpoint_interval[0]) & (days <= fit.midpoint_interval[1])
    assert inside.any()
    assert (inside == ((lower <= 0.5) & (upper >= 0.5))).all()


def test_early_zeros_do_not_narrow_the_interval():
    frame = counts(bins=14, scatter=0.4, rng=np.random.default_rng(3))
    zeros = pd.DataFrame(
        {"date": pd.date_range("2020-01-06", periods=40, freq="7D"), "sequences": 700, "delta": 0}
    )
    padded, plain = fit_variant(pd.concat([zeros, frame]), "delta"), fit_variant(frame, "delta")
    assert padded.growth_rate_interval == pytest.approx(plain.growth_rate_interval, rel=0.01)


def test_only_complete_bins_in_range_are_used():
    frame = counts()
    first, last = frame["date"][[5, 18]]
    for extra, expected in ((5, frame["date"][17]), (6, last)):
        fit = fit_variant(frame, "delta", since=first, as_of=last + pd.Timedelta(days=extra))
        assert fit.bins["date"].iloc[[0, -1]].tolist() == [first, expected]


def test_a_missing_bin_does_not_stretch_its_neighbour():
    bins = fit_variant(counts().drop(index=15).iloc[::-1], "delta").bins
    assert (bins["centre"] - bins["date"] == pd.Timedelta(days=3)).all()


def test_monthly_bins_end_with_their_month():
    frame = counts(width=30, bins=6).assign(date=pd.date_range("2021-02-01", periods=6, freq="MS"))
    assert len(fit_variant(frame, "delta", as_of="2021-07-30").bins) == 5
    assert len(fit_variant(frame, "delta", as_of="2021-07-31").bins) == 6


def test_a_stated_bin_length_moves_the_centres():
    assert days_apart(fit_variant(counts(), "delta", bin_days=1).midpoint, "2021-06-18") < 0.2


def test_delta_in_texas_agrees_with_the_austin_report(outside_data):
    frame = pd.read_csv(outside_data / "data/tidy/texas_variants.csv").rename(columns={"start_date": "date"})
    fit = fit_variant(frame, "delta", since="2021-04-01", as_of="2021-07-31")
    assert fit.growth_rate_interval[0] < 0.076 < fit.growth_rate_interval[1]
    assert days_apart(fit.midpoint, MIDPOINT) < 7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.drop(columns="delta"), "no column 'delta'; the columns are date, sequences"),
        (lambda f: f.assign(sequences=5), "exceeds 'sequences'"),
        (lambda f: f.assign(delta=f["delta"] / 700), "not a whole count"),
        (lambda f: f.assign(delta=-1), "2021-03-01: '-1' is negative"),
        (lambda f: f.assign(delta="n/a"), "'n/a' is not a finite number"),
        (lambda f: f.assign(delta=0), "appears in 0 of the 24"),
        (lambda f: f.assign(delta=f["delta"].where(f.index < 21, 9)), "until 2021-07-19 and then falls"),
        (lambda f: f.assign(delta=np.where(f.index == 12, 100, 9)), "until 2021-05-24 and then falls"),
        (lambda f: f.assign(delta=350), "no steady rise or fall"),
        (lambda f: f.assign(delta=700 * (f.index > 9)), "too few bins"),
        (lambda f: pd.concat([f, f]), "2021-03-01 has more than one row"),
        (lambda f: f.assign(date="01/02/2021"), "'01/02/2021' is not a date"),
        (lambda f: f.assign(date=f.index + 44_000), "'44000' is not a date"),
        (lambda f: f.iloc[:0], "no rows"),
    ],
)
def test_bad_counts_are_refused_with_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        fit_variant(change(counts()), "delta")


def test_a_date_before_the_data_is_refused():
    with pytest.raises(InputError, match="appears in 0 of the 0"):
        fit_variant(counts(), "delta", as_of="2020-01-01")
