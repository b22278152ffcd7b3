"""One tau-leap step of one stratum."""

from collections import defaultdict
from itertools import pairwise

from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.models.exits import Exit, destinations, exits, shares_of, vital_chance
from surgecast.ensemble.models.model import OUTSIDE, Flow
from surgecast.ensemble.models.protection import excess_name
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.graph import Graph, Name, Value, is_number


def count_name(index: int, box: str, stratum: int) -> Name:
    return index, f"{box}[{stratum}]"


class Step:
    """Draws a stratum's flows and assigns its new counts. `moved` then holds each flow, by its two ends."""

    def __init__(self, graph: Graph, scope: Scope, stratum: int, restriction: Value) -> None:
        self.graph, self.scope, self.stratum, self.boxes = graph, scope, stratum, scope.model.boxes
        self.moved: dict[tuple[str, str], Value] = defaultdict(float)
        names = {box: count_name(scope.index, box, stratum) for box in scope.model.all_boxes}
        self.counts: dict[str, Value] = {
            box: graph.read(name, op.STEP, whole=True) for box, name in names.items()
        }

        ways_out = exits(scope, stratum, restriction)
        before = dict(self.counts)
        for way in ways_out:
            if not way.same_step:
                self._leave(way, before)
        for way in ways_out:
            if way.same_step:
                self._leave(way, dict(self.counts))
        for name, flow in scope.model.flows.items():
            if flow.doses is not None:
                self._dose(name, flow, flow.doses)
        if scope.model.is_open:
            self.counts[OUTSIDE] = 0.0
            self._die()
            self._give_birth()
        for compartment in scope.routes.infections:
            if scope.is_shielded(compartment, stratum):
                self._carry_excess(compartment)
        for box, variable in names.items():
            graph.assign(variable, self.counts[box], op.STEP, whole=True)

    def _binomial(self, n: Value, p: Value) -> Value:
        return self.graph.binomial(n, p, self.graph.draw(self.scope.index, "flows"), op.STEP)

    def _move(self, source: str, target: str, people: Value) -> None:
        self.counts[source] = self.counts[source] - people
        self.counts[target] = self.counts[target] + people

    def _split(self, source: str, box: str, people: Value, to: list[tuple[str, Value]]) -> None:
        """Divide people among destinations by conditional binomials, which lose nobody."""
        for position, (target, share) in enumerate(to, 1):
            if position == len(to):
                taken = people
            else:
                rest = fn.total(other for _, other in to[position - 1 :])
                taken = self._binomial(people, share if position == 1 else fn.ratio(share, rest))
            self._move(box, target, taken)
            self.moved[source, target] = self.moved[source, target] + taken
            people = people - taken

    def _leave(self, way: Exit, counts: dict[str, Value]) -> None:
        boxes = self.boxes[way.source]
        last = boxes[-1]
        for box, following in pairwise(boxes):
            self._move(box, following, self._binomial(counts[box], way.leave))
        self._split(way.source, last, self._binomial(counts[last], way.leave), way.to)

    def _carry_excess(self, compartment: str) -> None:
        """Update the excess: the protected share of this compartment, less that of everyone (`immune`).

        Only the unprotected are infected, and newcomers are as protected as everyone. So, before waning,
        new excess = (excess * (now + infected - arrived) + immune * infected) / now.
        """
        scope, stratum = self.scope, self.stratum
        name = excess_name(scope.index, compartment, stratum)
        now = fn.total(self.counts[box] for box in self.boxes[compartment])
        infected = fn.total(self.moved[compartment, to] for to in scope.routes.infections[compartment])
        arrived = fn.total(people for (_, to), people in self.moved.items() if to == compartment)
        people = self.graph.read(name, op.STEP) * (now + infected - arrived)
        people += infected * scope.protection("immune", stratum)
        carried = fn.power(scope.protection("carried", stratum), 1 / scope.model.steps_per_day)
        self.graph.assign(name, people / fn.maximum(now, 1.0) * carried, op.STEP)

    def _die(self) -> None:
        for source in self.scope.model.mortal:
            chance = vital_chance(self.scope, "deaths", self.stratum)
            for box in self.boxes[source]:
                self._split(source, box, self._binomial(self.counts[box], chance), [(OUTSIDE, 1.0)])

    def _give_birth(self) -> None:
        scope, risks = self.scope, len(self.scope.place.risks)
        if births := scope.model.births:
            # Only the youngest strata gain newborns, from the parents of any age in their own risk group.
            parents = scope.place.strata[self.stratum :: risks] if self.stratum < risks else ()
            born = fn.total(
                self._binomial(scope.name("N", s), vital_chance(scope, "births", s)) for s in parents
            )
            targets = births.to or {scope.model.compartments[0]: "rest"}
            self._split(
                OUTSIDE, OUTSIDE, born, shares_of(scope, targets, self.stratum, ("model", "births", "to"))
            )

    def _dose(self, name: str, flow: Flow, doses: float | str) -> None:
        """Doses that reach a compartment are hypergeometric.

        The draw is the binomial with the same mean and, as nearly as a whole n allows, the same variance
        (Sandiford, 1960). Thinning by the efficacy is then part of the same draw.
        """
        scope, path = self.scope, ("model", "flows", name)
        size = scope.name("N", self.stratum)
        given = fn.minimum(scope.value(doses, self.stratum, *path, "doses") / scope.model.steps_per_day, size)
        efficacy = scope.value(flow.efficacy, self.stratum, *path, "efficacy")
        for box in self.boxes[flow.source]:
            trials: Value = 0.0
            chance: Value = 0.0
            if not is_number(given, 0):
                people = self.graph.count(self.counts[box])
                share = fn.settled(people / fn.maximum(size, 1.0))
                mean = fn.settled(share * given)
                overlap = fn.maximum(given - 1.0, 0.0) / fn.maximum(size - 1.0, 1.0)
                trials = self.graph.fewer(
                    fn.maximum(fn.ratio(mean, share * (1.0 - overlap) + overlap), 1.0), people
                )
                chance = fn.ratio(mean, trials) * efficacy
            self._split(
                flow.source,
                box,
                self._binomial(trials, chance),
                destinations(scope, name, flow, self.stratum),
            )
