"""Arithmetic through the graph, the assembler and both interpreters, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import special, stats

from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.assembler import assemble
from surgecast.ensemble.tape.graph import Graph
from surgecast.ensemble.tape.lanes import Lanes


def program(graph, days=1, steps=1, **options):
    return assemble(graph, labels=("here",), epoch=0, days=days, steps_per_day=steps, **options)


@pytest.mark.parametrize(
    ("ours", "theirs", "x", "tolerance"),
    [
        (fn.exp, np.exp, np.linspace(-80, 80, 999), {"rtol": 3e-7}),
        (fn.expm1, np.expm1, -np.geomspace(1e-12, 30, 999), {"rtol": 3e-7}),
        (fn.log, np.log, np.geomspace(1e-30, 1e30, 999), {"rtol": 3e-7}),
        (fn.sqrt, np.sqrt, np.geomspace(1e-9, 1e9, 99), {"rtol": 1e-7}),
        (fn.tanh, np.tanh, np.geomspace(1e-9, 20, 999), {"rtol": 1e-6}),
        (fn.sin, np.sin, np.linspace(-20, 20, 999), {"atol": 1e-5}),
        (fn.cos, np.cos, np.linspace(-20, 20, 999), {"atol": 1e-5}),
        (fn.logistic, special.expit, np.linspace(-30, 30, 99), {"rtol": 1e-6}),
        (fn.log_gamma, special.gammaln, np.geomspace(1e-3, 1e5, 999), {"rtol": 5e-7, "atol": 1e-5}),
        (lambda x: fn.power(x, 2.5), lambda x: x**2.5, np.geomspace(0.01, 100, 99), {"rtol": 3e-6}),
    ],
)
def test_functions(ours, theirs, x, tolerance):
    x = x.astype(np.float32)
    graph = Graph()
    graph.record(ours(graph.read((0, "x"), op.ONCE)), whole=False)
    lanes = Lanes(program(graph), {(0, "x"): x}, purpose="", seeds=np.arange(len(x))).advance()
    exact = theirs(x.astype(float))
    np.testing.assert_allclose(lanes.recorded(0)[:, 0], exact, **tolerance)
    np.testing.assert_allclose(ours(x.astype(float)), exact, **tolerance)
    np.testing.assert_allclose(program(graph).solve({(0, "x"): x[7]})[1][0, 0], exact[7], **tolerance)


@pytest.mark.parametrize("seed", range(40))
def test_random_programs_match_plain_evaluation(seed):
    """Rows are reused and variables are updated in place; a slip in either changes these results."""
    rng, days, steps, graph = np.random.default_rng(seed), 4, 3, Graph()
    names = [(0, name) for name in "abcd"]
    table = rng.uniform(0.2, 0.8, days)
    operations = [
        lambda x, y, w: 0.5 * x + y * w,
        lambda x, y, w: fn.tanh(x * y),
        lambda x, y, w: fn.minimum(x, y) - 0.1,
        lambda x, y, w: x / (1.0 + y * y),
        lambda x, y, w: x,
    ]
    recipes = {
        section: (
            [(operations[rng.integers(5)], rng.integers(4 + i), rng.integers(4 + i)) for i in range(8)],
            {name: rng.integers(12) for name in names if rng.random() < 0.7},
        )
        for section in (op.DAWN, op.STEP, op.DUSK)
    }

    from_dawn = []

    def work(section, values, daily):
        values = list(values)
        for operation, i, j in recipes[section][0]:
            values.append(operation(values[i], values[j], daily if section == op.DAWN else from_dawn[-1]))
        if section == op.DAWN:
            from_dawn.append(fn.tanh(values[-1]))
        return values

    for section in recipes:
        values = work(section, (graph.read(name, section) for name in names), table)
        for name, i in recipes[section][1].items():
            graph.assign(name, values[i], section)
    graph.record(values[-1], whole=False)

    start = dict(zip(names, rng.uniform(0, 1, 4).tolist(), strict=True))
    state, expected = dict(start), []
    for day in range(days):
        for section in [op.DAWN, *[op.STEP] * steps, op.DUSK]:
            values = work(section, state.values(), float(table[day]))
            state |= {name: values[i] for name, i in recipes[section][1].items()}
        expected.append(values[-1])

    solved, record = program(graph, days, steps).solve(start)
    lanes = Lanes(program(graph, days, steps), start, purpose="", seeds=np.arange(3)).advance()
    np.testing.assert_allclose([*record[:, 0], *solved.values()], [*expected, *state.values()], atol=1e-12)
    np.testing.assert_allclose(lanes.recorded(0)[2], expected, rtol=1e-3, atol=1e-4)


def test_draws_have_their_distributions_and_are_independent():
    graph = Graph()
    for code, stream in [(op.UNIFORM, "a"), (op.UNIFORM, "a"), (op.UNIFORM, "b"), (op.NORMAL, "a")]:
        graph.record(graph.random(code, graph.draw(0, stream), op.DAWN), whole=False)
    lanes = Lanes(program(graph, days=100), {}, purpose="", seeds=np.arange(2000)).advance()
    draws = [lanes.recorded(i) for i in range(4)]
    assert stats.kstest(draws[0].ravel(), "uniform").pvalue > 0.001
    assert stats.kstest(draws[3].ravel(), "norm").pvalue > 0.001
    neighbours = [np.roll(draws[0], 1, axis) for axis in (0, 1)]
    correlations = np.corrcoef([values.ravel() for values in draws + neighbours]) - np.eye(6)
    assert np.abs(correlations).max() < 4 / np.sqrt(draws[0].size)


def test_dropping_what_nothing_depends_on_leaves_the_other_draws_as_they_are():
    graph, start = Graph(), {(0, "S"): 500, (0, "I"): 100}
    counts = {name: graph.read((0, name), op.STEP, whole=True) for name in "SVIRD"}
    after = dict(counts)
    for source, target, p in [("R", "D", 0.3), ("S", "V", 0.1), ("V", "I", 0.2), ("I", "R", 0.2)]:
        moved = graph.binomial(counts[source], p, graph.draw(0, "flows"), op.STEP)
        after[source], after[target] = after[source] - moved, after[target] + moved
    for name, value in after.items():
        graph.assign((0, name), value, op.STEP, whole=True)
    graph.record(graph.read((0, "I"), op.DUSK, whole=True), whole=True)

    short = program(graph, days=9, handed_on=[(0, "S")])
    assert [name for _, name in short.variables] == list("SVI")
    runs = [Lanes(p, start, purpose="", seeds=np.arange(70)).advance() for p in (short, program(graph, 9))]
    np.testing.assert_array_equal(*(run.recorded(0) for run in runs))
    np.testing.assert_array_equal(*(run.state[0, "S"] for run in runs))
