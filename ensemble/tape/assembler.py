"""Turns a graph into a tape: drops what nothing uses, gives each result a row, and gathers the table."""

from collections.abc import Hashable

import numpy as np

from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.tape.graph import READ, Graph, Node, Shared, identity
from surgecast.ensemble.tape.program import Program

_FOREVER = 1 << 60


def _last_uses(graph: Graph) -> dict[Node, int]:
    """For each node that matters, the index of the last one to read it; -1 if only an assignment does."""
    last = dict.fromkeys(graph.assignments.values(), -1) | dict.fromkeys(graph.records, _FOREVER)
    for node in reversed(graph.nodes):
        if node in last:
            for arg in node.args:
                if arg.section != node.section:
                    last[arg] = _FOREVER
                elif last.get(arg, -1) < node.index:
                    last[arg] = node.index
    return last


class _Assembler:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.last = graph, _last_uses(graph)
        self.tape: list[int] = []
        self.columns: dict[Hashable, tuple[int, Shared]] = {}
        self.counters: dict[tuple[int, str, int], int] = {}
        self.homes = {name: op.STATE_ROW + row for row, name in enumerate(graph.variables)}
        self.rows = {node: self.homes[node.data] for node in self.last if node.code == READ}
        self.size = op.STATE_ROW + len(self.homes)
        self.free: list[int] = []

    def column(self, value: Shared) -> int:
        return self.columns.setdefault(identity(value), (len(self.columns), value))[0]

    def operands(self, node: Node) -> list[int]:
        rows = [self.rows[arg] for arg in node.args]
        if node.code == op.SUM:
            return [node.data, len(rows) - node.data, *rows]
        if node.code == op.DOT:
            counts = [arg.whole for arg in node.args].count(True)
            operands = [self.column(node.data[0]), counts, len(rows) - counts]
            for row, weight in zip(rows, node.data[1:], strict=True):
                operands += row, self.column(weight)
            return operands
        if node.code <= op.UNIFORM:
            (place, stream, position), p = node.data
            counter = self.counters.setdefault((place, stream, position // 4), len(self.counters))
            return [*rows, *([] if p is None else [self.column(p)]), 4 * counter + position % 4]
        return [node.data] if node.code == op.WHOLE else rows

    def row(self, *, lasting: bool) -> int:
        # A result that outlives its section needs a row that no section uses for anything else.
        if self.free and not lasting:
            return self.free.pop()
        self.size += 1
        return self.size - 1

    def section(self, section: int) -> None:
        nodes = [node for node in self.graph.nodes if node.section == section and node in self.last]
        # A result goes straight into its variable's row, unless the old value is still to be read there or
        # the result is needed elsewhere too. Those are copied at the end of the section.
        read_until = {node.data: self.last[node] for node in nodes if node.code == READ}
        in_place: dict[Node, int] = {}
        copies: list[tuple[int, Node]] = []
        for (when, name), node in self.graph.assignments.items():
            if when == section:
                if (
                    node not in in_place
                    and self.last[node] < _FOREVER
                    and read_until.get(name, -1) <= node.index
                ):
                    in_place[node] = self.homes[name]
                else:
                    copies.append((self.homes[name], node))
        held = {*in_place, *(node for _, node in copies)}
        for node in nodes:
            if node.code == READ:
                continue
            operands = self.operands(node)
            for arg in dict.fromkeys(node.args):
                if self.last[arg] == node.index and arg.code != READ and arg not in held:
                    self.free.append(self.rows[arg])
            self.rows[node] = in_place.get(node) or self.row(lasting=self.last[node] == _FOREVER)
            self.tape += [node.code, self.rows[node], *operands]
        if section == op.DUSK:
            for number, node in enumerate(self.graph.records):
                self.tape += [op.RECORD, number, self.rows[node]]
        for home, node in copies:
            self.tape += [op.COPY, home, self.rows[node]]


def assemble(graph: Graph, *, labels: tuple[str, ...], epoch: int, days: int, steps_per_day: int) -> Program:
    """The program for a graph whose daily arrays cover `days` days from day number `epoch`."""
    assembler = _Assembler(graph)
    sections = [0]
    for section in (op.ONCE, op.DAWN, op.STEP, op.DUSK):
        assembler.section(section)
        sections.append(len(assembler.tape))
    table = np.empty((days, len(assembler.columns)))
    for column, value in assembler.columns.values():
        table[:, column] = value
    return Program(
        tape=np.array(assembler.tape, np.int32),
        sections=np.array(sections, np.int32),
        table=table,
        counters=tuple((labels[place], stream, number) for place, stream, number in assembler.counters),
        variables=dict(graph.variables),
        records=tuple(node.whole for node in graph.records),
        rows=assembler.size,
        epoch=epoch,
        steps_per_day=steps_per_day,
    )
