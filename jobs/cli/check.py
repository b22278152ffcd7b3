"""Check a job and say how large it is, without running it."""

import argparse
import math
from typing import TYPE_CHECKING

from surgecast.jobs.cli.job_arguments import add_job_arguments, job_from_arguments

if TYPE_CHECKING:
    from surgecast.jobs.planning.plan import Plan

_NAMES_SHOWN = 8


def configure(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)


def _some(names: list[str]) -> str:
    more = ", ..." if len(names) > _NAMES_SHOWN else ""
    return f"{len(names):,}: {', '.join(names[:_NAMES_SHOWN])}{more}"


def _size(size: float) -> str:
    for unit, name in ((1e9, "GB"), (1e6, "MB")):
        if size >= unit:
            return f"{size / unit:,.1f} {name}"
    return f"{size / 1e3:,.1f} kB"


def _fits(plan: "Plan") -> list[str]:
    """Each distinct method and span of fitted days."""
    fits = [
        f"{own.job.fit.method}, {own.timeline.first} to {plan.timeline.as_of}"
        for own in plan.diseases
        if own.job.fit
    ]
    return list(dict.fromkeys(fits))


def _tasks(plan: "Plan") -> str:
    from surgecast.jobs.work.unit import SCENARIOS_PER_TASK

    blocks_each = math.ceil(plan.seeds / plan.block_seeds)
    blocks = len(plan.regions) * len(plan.scenarios) * blocks_each
    tasks = len(plan.groups) * blocks_each * math.ceil(len(plan.scenarios) / SCENARIOS_PER_TASK)
    projecting = f"{tasks:,} to write {blocks:,} blocks"
    fitting, over = 0, ""
    for own in plan.diseases:
        if fit := own.job.fit:
            fitting += len(plan.problems(own)) * (1 if fit.is_serial else fit.resolved_effort.restarts + 1)
            if fit.gives_intervals:  # How many tasks those take is known only once they have run.
                over = "over "
    return f"{projecting}, {over}{fitting:,} to fit" if fitting else projecting


def _covariates(plan: "Plan") -> list[str]:
    return list(dict.fromkeys(name for drivers in plan.drivers.values() for name in drivers.covariates))


def _priors(plan: "Plan") -> list[str]:
    """The first region's priors, defaults included, if the job samples a posterior."""
    from surgecast.ensemble.inference.priors import priors_of

    sampled = [own for own in plan.diseases if own.job.fit and own.job.fit.method == "pmcmc"]
    problems = [next(iter(plan.problems(own).values())) for own in sampled]
    return [f"{name}: {prior.words}" for problem in problems for name, prior in priors_of(problem).items()]


def main(args: argparse.Namespace) -> int:
    from surgecast.jobs.planning.plan import Plan
    from surgecast.jobs.running.announcements import age_bands, reading_lines, warning_line

    plan = Plan(job_from_arguments(args), args.regions)
    job, timeline = plan.job, plan.timeline
    runs = len(plan.regions) * len(plan.scenarios) * plan.seeds
    rows = {
        "Regions": _some([region.label for region in plan.regions]),
        "Diseases": job.diseases and _some(list(job.diseases)),
        "Scenarios": _some([scenario.name for scenario in plan.scenarios]),
        "Seeds": f"{plan.seeds:,}",
        "Fit": "; ".join(_fits(plan)),
        "By date": ", ".join(_covariates(plan)),
        "By age": ", ".join(age_bands(plan)),
        "Priors": f"\n{'':14}".join(_priors(plan)),
        "Dates": f"{timeline.stored} to {timeline.last} ({plan.days:,} days)",
        "Outputs": ", ".join(output.name for output in plan.outputs),
        "Thresholds": ", ".join(entry["name"] for entry in plan.thresholds.descriptions),
        "Runs": f"{runs:,}",
        "Tasks": _tasks(plan),
        "Store size": f"{_size(runs * plan.run_bytes)} uncompressed",
    }
    print(f"{job.name} is valid.")
    for name, value in rows.items():
        if value:
            print(f"  {name:<12}{value}")
    for line in reading_lines(plan.accounts):
        print(line)
    for region, reason in plan.failed.items():
        print(f"{region} cannot be run: {reason}")
    for warning in plan.provenance.warnings:
        print(warning_line(warning["message"], [warning["region"]]))
    return 0
