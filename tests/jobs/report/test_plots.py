import holoviews as hv
import numpy as np
import pytest
from synthetic_store import epidemic, fitted, policies

from surgecast.ensemble.errors import ModelError
from surgecast.jobs import report

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def dataset():
    return epidemic(scenarios=["open {1}", "masks"])


def drawn(plot):
    """Each layer's data as Bokeh gets it."""
    assert isinstance(plot, hv.Overlay)
    return {renderer.name: renderer.data_source.data for renderer in hv.render(plot).renderers}


def test_a_fan_is_of_the_total_by_default(dataset):
    fit = fitted(dataset)
    fit["admissions"] = fit["prevalence"]
    layers = drawn(report.plot_fan(dataset, "admissions", fit=fit, interval=50, paths=2))
    total = dataset["admissions"][:, 0].sum("region")
    np.testing.assert_allclose(layers["projected"]["upper"], total.quantile(0.75, "seed"))
    np.testing.assert_allclose(layers["fitted"]["y"], fit["admissions"].sum("region").median("path"))
    np.testing.assert_array_equal(layers["paths"]["y"][31:61], total[1])
    np.testing.assert_array_equal(layers["observed"]["y"], dataset["observed_admissions"].sum("region"))
    assert layers["limits"]["y"][0] == 90


def test_a_selection_is_enough(dataset):
    one = dataset.sel(region="B", scenario="masks")
    layers = drawn(report.plot_fan(one, "census"))
    np.testing.assert_allclose(layers["projected"]["y"], one["census"].median("seed"))


def test_scenarios_and_crossings(dataset):
    icu = dataset["icu_census"].sel(region="B")
    medians = drawn(report.plot_scenarios(dataset, "icu_census", region="B"))
    np.testing.assert_allclose(medians["scenario-1"]["y"], icu[1].median("seed"))
    chances = drawn(report.plot_crossing(dataset, "icu-capacity", region="B"))
    np.testing.assert_allclose(chances["scenario-0"]["y"], ((icu[0] > 95).cumsum("date") > 0).mean("seed"))


def test_the_risk_map(dataset):
    cells = report.plot_risk(dataset, "icu-capacity").HeatMap.I.dframe().set_index(["y", "x"])["value"]
    assert cells["Place C", "open {1}"] == (dataset["icu_census"][2, 0].max("date") > 95).mean()


def test_rt_is_fitted_and_then_projected(dataset):
    fit = fitted(dataset)
    ahead = dataset.assign(rt=(dataset["census"] / 100).assign_attrs(kind="value"))
    layers = drawn(report.plot_rt(ahead, fit=fit, region="A"))
    np.testing.assert_allclose(layers["fitted"]["y"], fit["rt"][0].median("path"))
    np.testing.assert_allclose(layers["projected"]["y"], ahead["rt"][0, 0].median("seed"))


@pytest.mark.parametrize("variable", ["census", "rt"])
def test_small_multiples(dataset, variable):
    layout = report.plot_regions(dataset, variable, fit=fitted(dataset))
    assert [child.title.text for child, *_ in hv.render(layout).children] == ["Place A", "Place B", "Place C"]


def test_population_variant_and_trade_off(dataset):
    bars = drawn(report.plot_population(dataset, region="B"))
    assert (bars["risk-0"]["y"][0], bars["risk-1"]["y"][0]) == (50_000, 100_000)
    varied = dataset.assign_coords(variant_date=dataset["date"].values[:2])
    line = drawn(report.plot_variant(varied.assign(variant_share=("variant_date", [0.2, 0.3]))))
    assert list(line["share"]["y"]) == [0.2, 0.3]
    cases = policies({"early": (8, 0, 0), "late": (3, 6, 6)})
    points = drawn(report.plot_trade_off(cases, threshold="icu-capacity", max_risk=0.2))
    assert (points["chosen"]["x"][0], points["risky"]["y"][0]) == (8, 0.6)


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda d: report.plot_fan(d, "censu"), "no variable 'censu'.*census"),
        (lambda d: report.plot_fan(d, "census", region="Z"), "no region 'Z'"),
        (lambda d: report.plot_fan(d, "census", scenario="mask"), "no scenario 'mask'.*masks"),
        (lambda d: report.plot_crossing(d, "beds"), "no threshold 'beds'"),
        (report.plot_rt, "there is no Rt"),
        (report.plot_variant, "no variant"),
        (report.plot_trade_off, "give both"),
    ],
)
def test_what_the_store_lacks_is_named(dataset, plot, message):
    with pytest.raises(ModelError, match=message):
        plot(dataset)
