"""Turns a graph into a tape: drops what nothing uses, gives each result a row, and gathers the table."""

from collections import defaultdict
from collections.abc import Collection, Hashable

import numpy as np

from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.tape.graph import READ, Graph, Name, Node, Shared, identity
from surgecast.ensemble.tape.program import Program

_FOREVER = 1 << 60


def _last_uses(graph: Graph, handed_on: Collection[Name]) -> dict[Node, int]:
    """Liveness analysis, backwards from the records and the variables that are `handed_on`.

    For each live node, the index of the last one to read it; -1 if only an assignment does.
    """
    assigned: dict[Name, list[Node]] = defaultdict(list)
    for (_, name), node in graph.assignments.items():
        assigned[name].append(node)
    last = {node: -1 for name in handed_on for node in assigned[name]} | dict.fromkeys(
        graph.records, _FOREVER
    )
    pending = list(last)
    for node in pending:
        # What a variable holds comes from its assignments, on an earlier step or day.
        is_read = node.code == READ
        for source in assigned[node.data] if is_read else node.args:
            use = -1 if is_read else node.index if source.section == node.section else _FOREVER
            if source not in last:
                last[source] = use
                pending.append(source)
            elif last[source] < use:
                last[source] = use
    return last


class _Assembler:
    def __init__(self, graph: Graph, handed_on: Collection[Name]) -> None:
        self.graph, self.last = graph, _last_uses(graph, handed_on)
        live = {*handed_on, *[node.data for node in self.last if node.code == READ]}
        self.variables = {name: whole for name, whole in graph.variables.items() if name in live}
        self.tape: list[int] = []
        self.columns: dict[Hashable, int] = {}
        self.values: list[Shared] = []  # of each column
        self.counters: dict[tuple[int, str, int], int] = {}
        self.homes = {name: op.STATE_ROW + row for row, name in enumerate(self.variables)}
        self.rows = {node: self.homes[node.data] for node in self.last if node.code == READ}
        self.size = op.STATE_ROW + len(self.homes)
        self.free: list[int] = []

    def column(self, key: Hashable, value: Shared) -> int:
        if key not in self.columns:
            self.columns[key] = len(self.values)
            self.values.append(value)
        return self.columns[key]

    def operands(self, node: Node) -> list[int]:
        rows = [*map(self.rows.__getitem__, node.args)]
        if node.code == op.SUM:
            return [node.data, len(rows) - node.data, *rows]
        if node.code == op.DOT:
            constant, *weights = map(self.column, *node.data)
            operands = [constant, 0, 0]
            for arg, row, weight in zip(node.args, rows, weights, strict=True):
                operands[1 if arg.whole else 2] += 1
                operands += row, weight
            return operands
        if node.code <= op.UNIFORM:
            (place, stream, position), p = node.data
            counter = self.counters.setdefault((place, stream, position // 4), len(self.counters))
            return [*rows, *([] if p is None else [self.column(identity(p), p)]), 4 * counter + position % 4]
        return [node.data] if node.code == op.WHOLE else rows

    def row(self, *, lasting: bool) -> int:
        # A result that outlives its section needs a row that no section uses for anything else.
        if self.free and not lasting:
            return self.free.pop()
        self.size += 1
        return self.size - 1

    def section(self, section: int) -> None:
        nodes = [node for node in self.graph.nodes if node.section == section and node in self.last]
        assigned = {
            name: node
            for (when, name), node in self.graph.assignments.items()
            if when == section and name in self.homes
        }
        held = set(assigned.values())  # the nodes whose rows are not to be used again in this section
        read_until: dict[Name, int] = {}
        for node in nodes:
            if node.code == READ:
                read_until[node.data] = self.last[node]
                held.add(node)
            elif (
                section == op.DAWN
                and node.code == op.COPY
                and self.last[node] < _FOREVER
                and node not in held
            ):
                # No later section wants what dawn read, so the variable's own row serves.
                (read,) = node.args
                self.rows[node], read_until[read.data] = self.rows[read], self.last[node]
                held.add(node)
        # A result goes straight into its variable's row, unless the old value is still to be read there or
        # the result is needed elsewhere too. Those are copied at the end of the section.
        in_place: dict[Node, int] = {}
        copies: list[tuple[int, Node]] = []
        for name, node in assigned.items():
            if node not in in_place and self.last[node] < _FOREVER and read_until.get(name, -1) <= node.index:
                in_place[node] = self.homes[name]
            else:
                copies.append((self.homes[name], node))
        for node in nodes:
            if node in self.rows:
                continue
            operands = self.operands(node)
            for arg in dict.fromkeys(node.args):
                if self.last[arg] == node.index and arg not in held:
                    self.free.append(self.rows[arg])
            self.rows[node] = in_place.get(node) or self.row(lasting=self.last[node] == _FOREVER)
            self.tape += [node.code, self.rows[node], *operands]
        if section == op.DUSK:
            for number, node in enumerate(self.graph.records):
                self.tape += [op.RECORD, number, self.rows[node]]
        for home, node in copies:
            self.tape += [op.COPY, home, self.rows[node]]


def assemble(
    graph: Graph,
    *,
    labels: tuple[str, ...],
    epoch: int,
    days: int,
    steps_per_day: int,
    handed_on: Collection[Name] | None = None,
) -> Program:
    """The program for a graph whose daily arrays cover `days` days from day number `epoch`.

    It keeps what the records and the variables that are `handed_on` (by default, all) depend on.
    A draw keeps its random number whichever others are dropped.
    """
    assembler = _Assembler(graph, graph.variables if handed_on is None else handed_on)
    sections = [0]
    for section in (op.ONCE, op.DAWN, op.STEP, op.DUSK):
        assembler.section(section)
        sections.append(len(assembler.tape))
    table = np.empty((days, len(assembler.columns)))
    for column, value in enumerate(assembler.values):
        table[:, column] = value
    return Program(
        tape=np.array(assembler.tape, np.int32),
        sections=np.array(sections, np.int32),
        table=table,
        counters=tuple((labels[place], stream, number) for place, stream, number in assembler.counters),
        variables=assembler.variables,
        records=tuple(node.whole for node in graph.records),
        rows=assembler.size,
        epoch=epoch,
        steps_per_day=steps_per_day,
    )
