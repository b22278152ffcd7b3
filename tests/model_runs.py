"""Small jobs, run in this process without Dask or a store."""

from units import plan_of

from surgecast.ensemble.models.seeding import calibrated
from surgecast.ensemble.simulation import Simulation
from surgecast.jobs import load_job

SIR = {
    "compartments": ["S", "I", "R"],
    "steps_per_day": 20,
    "parameters": {"beta": 0.5, "gamma": 0.25},
    "infectiousness": "I",
    "flows": {
        "infection": {"from": "S", "to": "I", "rate": "force"},
        "recovery": {"from": "I", "to": "R", "rate": "gamma"},
    },
    "outputs": {"infections": "flow(S, I)", "ill": "I"},
}


def sir_job(*, people=100_000, infected=100, model=None, **keys):
    """An SIR job with R0 = 2. `model` and `keys` change it as a file that extends it would."""
    job = {
        "model": SIR,
        "regions": {"name": "Town", "population": people},
        "start": {"date": "2021-01-04", "people": [{"compartment": "I", "count": infected}]},
        "days": 200,
    }
    return load_job(job, **keys, **({"model": model} if model else {}))


class Runs:
    def __init__(self, job, regions=None, group=0):
        self.plan = plan_of(job, regions)
        (self.unit,) = (unit,) = self.plan.projections[self.plan.groups[group]].units
        self.system = calibrated(unit.system, unit.starts, unit.transmission)
        self.simulation = Simulation(self.system, unit.outputs, base_seed=unit.base_seed, starts=unit.starts)

    def drawn(self, seeds=256, scenario=0, place=0):
        seeds = range(seeds) if isinstance(seeds, int) else seeds
        return self.simulation.run(self.plan.scenarios[scenario], seeds)[place]

    def solved(self, scenario=0, place=0):
        return {
            name: values[0]
            for name, values in self.simulation.solve(self.plan.scenarios[scenario])[place].items()
        }
