"""A staged alert policy, as arithmetic that every seed does on its own counts."""

import numpy as np

from surgecast.ensemble.errors import require
from surgecast.ensemble.kernel import opcodes as op
from surgecast.ensemble.models.scenario import Policy
from surgecast.ensemble.models.system import Place
from surgecast.ensemble.tape import functions as fn
from surgecast.ensemble.tape.graph import Graph, Name, Value


def _past(index: int, policy: Policy) -> list[Name]:
    """The variables that hold the watched output one day ago, two days ago and so on."""
    return [(index, f"watched {days}") for days in range(1, policy.mean_days + policy.delay_days + 1)]


def policy_start(index: int, place: Place, policy: Policy) -> dict[Name, float]:
    """What the policy knows on the first day: the place's history, as far as it goes."""
    history = place.history.get(policy.watch)
    if history is None:
        return {}
    newest_first = np.nan_to_num(history)[::-1].tolist()
    return dict(zip(_past(index, policy), newest_first, strict=False))


class Alert:
    """Decides today's `stage` at dawn. `kept` has its factors by setting; None stands for transmission."""

    def __init__(self, graph: Graph, index: int, place: Place, policy: Policy) -> None:
        self.graph, self.names = graph, _past(index, policy)
        self.past = [graph.read(name, op.DAWN) for name in self.names]
        # Sums of counts are exact, so a mean that equals a threshold is never taken to be above it.
        watched = graph.real(fn.total(self.past[policy.delay_days :]))
        people = place.population.sum() / place.enlarged
        unit = policy.mean_days * (people / policy.per_people if policy.per_people else 1.0)
        # The kernel cannot branch for each seed, so every comparison gives 1 or 0 and is used as a number.
        entered: Value = 0.0  # the highest stage whose `above` is passed
        held: Value = 0.0  # the highest stage whose `down_below` is still passed
        for number, stage in enumerate(policy.stages[1:], 1):
            above = stage.above or 0.0
            entered = entered + fn.less(above * unit, watched)
            down = above if stage.down_below is None else stage.down_below
            held = fn.maximum(held, fn.less(down * unit, watched) * number)

        before, days = graph.read((index, "alert stage"), op.DAWN), graph.read((index, "alert days"), op.DAWN)
        floor = fn.maximum(held, before * fn.less(days, float(policy.min_days)))
        self.stage = fn.maximum(entered, fn.minimum(before, floor))
        unchanged = 1.0 - fn.less(before, self.stage) - fn.less(self.stage, before)
        graph.assign((index, "alert stage"), self.stage, op.DAWN)
        graph.assign((index, "alert days"), days * unchanged + 1.0, op.DAWN)

        self.kept: dict[str | None, Value] = {}
        for number, stage in enumerate(policy.stages):
            here = fn.settled(fn.less(self.stage, number + 0.5) - fn.less(self.stage, number - 0.5))
            for setting in stage.reduce_contacts:
                require(setting, place.contacts, "setting")
            for key, share in [(None, stage.reduce_transmission), *stage.reduce_contacts.items()]:
                self.kept[key] = self.kept.get(key, 1.0) - here * share

    def remember(self, today: Value) -> None:
        """Add today's watched count to the past ones, and drop the oldest."""
        for name, value in zip(self.names, [today, *self.past], strict=False):
            self.graph.assign(name, value, op.DUSK)
