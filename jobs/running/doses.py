"""What a store needs to tell what immunisation averts: each scenario's doses, and what it is set against."""

from collections import defaultdict

import numpy as np

from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.work.digests import digest


def doses_given(plan: Plan) -> np.ndarray:
    """On [region, scenario, age]. A product that is for several diseases counts once."""
    bands = plan.age_bands or plan.regions[0].ages
    doses = np.full((len(plan.regions), len(plan.scenarios), len(bands)), np.nan)
    for row, region in enumerate(plan.regions):
        for column, scenario in enumerate(plan.scenarios if region.label not in plan.failed else ()):
            each = [own.doses(region.label, scenario.name, bands) for own in plan.immunisations]
            doses[row, column] = sum({key: given for own in each for key, given in own.items()}.values())
    return doses.round(1)


def references(plan: Plan, doses: np.ndarray) -> dict[str, str]:
    """For each scenario that differs from another only in its immunisation: the one to compare it with.

    In a forecast that is the one with today's coverage. Otherwise it is the one with the fewest doses.
    """
    alike: dict[str, list[int]] = defaultdict(list)
    for index, scenario in enumerate(plan.scenarios):
        alike[digest(scenario.changes, scenario.policy)].append(index)
    stated, totals, found = plan.job.scenarios, np.nansum(doses, axis=(0, 2)), dict[str, str]()
    for indexes in alike.values():
        _, _, least = min((plan.is_forecast and bool(stated[i].immunisation), totals[i], i) for i in indexes)
        others = (stated[i] for i in indexes if stated[i].immunisation != stated[least].immunisation)
        found |= {scenario.name: stated[least].name for scenario in others}
    return found
