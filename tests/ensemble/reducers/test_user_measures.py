import numpy as np
import pytest
from synthetic_store import AXES, epidemic

from surgecast.ensemble import ModelError
from surgecast.ensemble.reducers import Measure, paired_differences, run_values, summarize


def mean(paths, region):
    return paths.mean(axis=1)


MEAN = Measure("mean-census", "census", mean)


@pytest.fixture
def dataset():
    return epidemic(window=["2021-07-20", "2021-07-29"])


def test_a_measure_sees_the_window_unless_it_asks_for_all_days(dataset):
    runs = run_values(dataset, measures=[MEAN, Measure("whole", "census", mean, all_days=True)])
    for name, census in (("mean-census", dataset.census[..., 6:16]), ("whole", dataset.census)):
        np.testing.assert_allclose(runs[name][:3], census.mean("date"))
        np.testing.assert_allclose(runs[name].sel(region="TX"), census.sum("region").mean("date"))


def test_a_measure_joins_the_summary_and_the_differences(dataset):
    means = dataset.census.sel(region="B")[..., 6:16].mean("date").values
    mine = "region == 'B' and scenario == 's1' and quantity == 'mean-census'"
    (row,) = summarize(dataset, measures=[MEAN]).query(mine).itertuples()
    assert [row.median, row.lower, row.upper] == pytest.approx(np.quantile(means[1], [0.5, 0.1, 0.9]))
    (row,) = paired_differences(dataset, against="s0", measures=[MEAN]).query(mine).itertuples()
    assert row.mean == pytest.approx((means[1] - means[0]).mean())


def test_a_measure_that_changes_its_paths_spoils_nothing(dataset):
    def clearing(paths, region):
        paths[:] = 0
        return paths[:, 0]

    before = summarize(dataset, measures=[MEAN])
    after = summarize(dataset, measures=[Measure("zero", "census", clearing), MEAN])
    assert after.query("quantity != 'zero'").reset_index(drop=True).equals(before)


def test_a_measure_applies_where_it_is_asked_for_and_makes_sense(dataset):
    dataset["rt"] = (AXES, np.ones(dataset.census.shape), {"kind": "value"})
    some = Measure("some", "census", mean, regions=["A", "not selected"], scenarios="s1")
    table = summarize(dataset, measures=[Measure("mean-rt", "rt", mean), some])
    assert set(table.query("quantity == 'mean-rt'").region) == {"A", "B", "C"}
    assert table.query("quantity == 'some'")[["region", "scenario"]].to_numpy().tolist() == [["A", "s1"]]


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (
            Measure("m", "censis", mean),
            "measure 'm': the store has no variable 'censis'; did you mean 'census'",
        ),
        *((Measure(name, "census", mean), "already taken") for name in ("deaths", "stage-4", "rt", "seed")),
        (MEAN, "measure 'mean-census': that name is already taken"),
        (Measure("m", "census", mean, width=2), "width must be 1"),
        (Measure("m", "census", lambda paths, _: paths.mean()), r"of shape \(40,\), but gave \(\)"),
        (Measure("m", "census", lambda paths, _: paths.mean(axis=0)), r"but gave \(10,\) .* axis=1"),
        (Measure("m", "census", lambda paths, _: paths[:, 0] * np.nan), "finite number .* region A"),
        (Measure("m", "census", mean, regions=["Z"]), "applies to no region: there is no 'Z'"),
        (Measure("m", "census", mean, scenarios=["S0"]), "applies to no scenario: .* did you mean 's0'"),
        (mean, "must be a list of Measure"),
    ],
)
def test_a_bad_measure_is_refused(dataset, measure, message):
    with pytest.raises(ModelError, match=message):
        summarize(dataset, measures=[MEAN, measure])


def test_an_error_in_a_measure_names_it(dataset):
    with pytest.raises(TypeError, match=r"measure 'm', called as of\(paths, 'A'\)"):
        summarize(dataset, measures=[Measure("m", "census", lambda paths: paths[:, 0])])
