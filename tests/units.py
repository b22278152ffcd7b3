"""A job's units of work, for tests of what a stored run does not show. Others use `forecast`."""

import pandas as pd

from surgecast.jobs import load_job
from surgecast.jobs.backtest.forecast_tasks import Targets, packed, plan_origin
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.planning.provenance import Files
from surgecast.jobs.running.store_contents import static_dataset
from surgecast.jobs.running.track_record import track_record


def plan_of(job, regions=None):
    return Plan(load_job(job), regions)


def units_of(job, regions=None):
    """The first disease's unit in each group of regions."""
    return [projection.units[0] for projection in plan_of(job, regions).projections.values()]


def unit_of(job, region=None):
    (unit,) = units_of(job, region)
    return unit


def only_problem(job, region=None):
    plan = plan_of(job, region)
    (problem,) = plan.problems(plan.diseases[0]).values()
    return problem


def before_runs(job, regions=None):
    """What `forecast` gives besides the runs, without the time that a fit takes."""
    plan = plan_of(job, regions)
    return static_dataset(plan).assign_attrs(failed_regions=plan.failed)


def first_shares(job, regions=None):
    """The methods' shares of the first series' blend."""
    return next(track_record(plan_of(job, regions)))["shares"]


def warnings_in(dataset):
    return [warning["message"] for warning in dataset.attrs["warnings"]]


def table_in(counts, label):
    """One region's counts, with a column for each series and a row for each date that has any."""
    return pd.DataFrame(counts["value"].sel(region=label).to_pandas().T).dropna(how="all")


def forecast_keys(job, origin, target, days, period_days=1, regions=None):
    """What determines each region's forecast in a backtest, as a digest."""
    _, tasks, failed = plan_origin(
        packed(job, Files()), regions, Targets((target,), days, period_days), origin
    )
    assert not failed, failed
    return set(tasks)
