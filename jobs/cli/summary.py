"""Print or export a store's totals, peaks and risks."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from surgecast.jobs.cli.job_arguments import comma_separated
from surgecast.jobs.cli.table_output import add_output_arguments, export, is_for_reading

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="The folder or URL of a finished store.")
    add_output_arguments(parser)
    parser.add_argument(
        "--interval",
        type=float,
        default=80,
        metavar="PERCENT",
        help="The width of the prediction intervals in percent (default: 80). 100 gives the minimum and "
        "the maximum.",
    )
    parser.add_argument(
        "--basis",
        action="store_true",
        help="Add the column `basis`, which says whether each figure's series is `reported`, `derived` from "
        "reported ones, or `assumed` from the model's own shares.",
    )
    parser.add_argument(
        "--shortfall",
        action="store_true",
        help="Give how far each threshold is exceeded and for how long: the days over it, the longest spell, "
        "the overflow in bed-days and its peak. It goes with `--against`, `--standard-errors` and "
        "`--sensitivity`.",
    )
    views = parser.add_argument_group("other tables").add_mutually_exclusive_group()
    views.add_argument(
        "--standard-errors",
        action="store_true",
        help="Add `median_se`, `lower_se`, `upper_se` and `probability_se`: the errors that come from "
        "the finite number of runs and from a fit's own noise.",
    )
    views.add_argument(
        "--sensitivity",
        action="store_true",
        help="Give the share of each result's variance that each uncertain parameter explains, and what is "
        "left to chance.",
    )
    views.add_argument(
        "--weekly",
        action="store_true",
        help="Give one table for a dashboard: each region's and disease's reported weeks, and the quantiles "
        "of its weeks ahead.",
    )
    views.add_argument(
        "--against",
        metavar="SCENARIO",
        help="Give each scenario minus this one, run by run: quantiles, `mean`, `mean_se`, and "
        "`probability_lower`, the share of runs with a lower value.",
    )
    views.add_argument(
        "--by-day",
        nargs="?",
        const="",
        metavar="A,B",
        help="Give the median and the interval for every day, of these variables (default: all daily "
        "events and head counts). `census_by_disease` gives each disease's census.",
    )
    views.add_argument(
        "--risk-by-day",
        action="store_true",
        help="Give the chance of having crossed each threshold by each day.",
    )
    views.add_argument(
        "--rt-by-day",
        action="store_true",
        help="Give Rt and the chance of decline on each fitted day, for each disease if there are several.",
    )
    views.add_argument(
        "--estimates",
        action="store_true",
        help="Give the fitted parameters, with any intervals, R-hat and effective sample sizes.",
    )
    views.add_argument(
        "--policies",
        action="store_true",
        help="Give each alert policy's restricted days and risk, for a job with `choose_policy`.",
    )


def main(args: argparse.Namespace) -> int:
    from surgecast.ensemble.reducers.basis import has_bases, with_basis
    from surgecast.jobs.summary import summary_text, table_text
    from surgecast.jobs.summary.sections import shortfall_text
    from surgecast.jobs.summary.sensitivity import sensitivity_text
    from surgecast.jobs.summary.shown import Shown
    from surgecast.storage import has_group, open_store
    from surgecast.storage.exports import ExportError

    readable = is_for_reading(args)
    by_date = args.by_day is not None or args.risk_by_day or args.rt_by_day or args.weekly
    if args.shortfall and (by_date or args.estimates or args.policies):
        raise ExportError("--shortfall goes only with --against, --standard-errors or --sensitivity")
    dataset = open_store(args.store)
    fit = open_store(args.store, group="fit") if has_group(args.store, "fit") else None

    table = _table(args, dataset, fit, skip_summary=readable and not args.basis)
    of_series = not (args.rt_by_day or args.estimates or args.policies or args.weekly)
    if table is not None and (args.basis or (readable and of_series and has_bases(dataset))):
        table = with_basis(table, dataset)
    if table is None and args.sensitivity:
        print(sensitivity_text(Shown.of_store(dataset, fit)))
    elif table is None and args.shortfall:
        print(shortfall_text(Shown.of_store(dataset, interval=args.interval)))
    elif table is None:
        print(summary_text(dataset, fit, interval=args.interval))
    elif readable:
        print(table_text(table))
    else:
        export(args, table, dataset)
    return 0


def _table(
    args: argparse.Namespace, dataset: xr.Dataset, fit: xr.Dataset | None, *, skip_summary: bool
) -> pd.DataFrame | None:
    """The table that the options ask for, or None for a plain summary that is to be skipped."""
    from surgecast.ensemble import reducers
    from surgecast.ensemble.models.names import BY_DISEASE
    from surgecast.ensemble.reducers.needs import with_parts
    from surgecast.regions.errors import InputError

    if args.shortfall:
        is_plain = args.against is None and not (args.standard_errors or args.sensitivity)
        return None if skip_summary and is_plain else _shortfall(args, dataset, fit)
    if args.against is not None:
        return reducers.paired_differences(dataset, against=args.against, interval=args.interval)
    if args.sensitivity:
        return None if skip_summary else reducers.sensitivity(dataset, fit=fit)
    if args.weekly:
        from surgecast.jobs.planning.region_codes import with_region_codes

        return reducers.weekly_table(with_region_codes(dataset), interval=args.interval)
    if args.by_day is not None:
        variables = comma_separated(args.by_day)
        split = [name for name in variables if name.endswith(BY_DISEASE) and name in dataset]
        dataset, parts = with_parts(dataset, [name.removesuffix(BY_DISEASE) for name in split])
        variables = [name for name in variables if name not in split] + parts
        daily = reducers.daily_quantiles(dataset, variables=variables or None, interval=args.interval)
        return _rows(daily.to_dataarray("variable").to_dataset("bound"), "scenario", "variable")
    if args.risk_by_day:
        if not (risks := reducers.probability_by_date(dataset)):
            raise InputError(f"{args.store} has no thresholds")
        return _rows(risks.to_dataarray("threshold").to_dataset(name="probability"), "scenario", "threshold")
    if args.rt_by_day:
        if "learnt" in dataset.attrs:  # Only a fitted job of several diseases has this.
            return _rt_by_disease(args, dataset)
        if fit is None:
            raise InputError(f"{args.store} has no fit; for a stored projection of Rt, use --by-day rt")
        return _rows(reducers.rt_by_day(dataset, fit, interval=args.interval))
    if args.estimates:
        return _estimates(args, dataset, fit)
    if args.policies:
        if not (goal := dataset.attrs.get("choose_policy")):
            raise InputError(
                f"the job that made {args.store} names no threshold and risk to choose a policy by"
            )
        return reducers.choose_policy(
            dataset, threshold=goal["threshold"], max_risk=goal["max_risk"]
        ).trade_off
    if skip_summary and not args.standard_errors:
        return None
    return reducers.summarize(dataset, fit=fit, interval=args.interval, standard_errors=args.standard_errors)


def _shortfall(args: argparse.Namespace, dataset: xr.Dataset, fit: xr.Dataset | None) -> pd.DataFrame:
    """The rows of the shortfalls, and of what is enough in nine runs of ten."""
    from surgecast.ensemble import reducers
    from surgecast.ensemble.reducers.needs import enough_names
    from surgecast.ensemble.reducers.view import with_only

    measures, enough = reducers.shortfalls(dataset), enough_names(dataset)
    needed = with_only(dataset, {*enough, *(measure.variable for measure in measures)})
    if args.sensitivity:
        table = reducers.sensitivity(dataset, fit=fit, measures=measures)
    elif args.against is not None:
        table = reducers.paired_differences(
            needed, against=args.against, interval=args.interval, measures=measures
        )
    else:
        table = reducers.summarize(
            needed,
            interval=args.interval,
            standard_errors=args.standard_errors,
            measures=measures,
        )
    return table[
        table["quantity"].isin([*enough.values(), *(measure.name for measure in measures)])
    ].reset_index(drop=True)


def _estimates(args: argparse.Namespace, dataset: xr.Dataset, fit: xr.Dataset | None) -> pd.DataFrame:
    import pandas as pd

    from surgecast.jobs.summary.estimates import estimates_frame
    from surgecast.regions.errors import InputError
    from surgecast.storage import has_group, open_store

    if fit is not None:
        return estimates_frame(fit)
    groups = {name: f"fit_{name}" for name in (dataset.attrs.get("job") or {}).get("diseases", ())}
    frames = {
        name: estimates_frame(open_store(args.store, group=group))
        for name, group in groups.items()
        if has_group(args.store, group)
    }
    if not frames:
        raise InputError(f"{args.store} has no fit")
    table = pd.concat(frames.values(), ignore_index=True)
    table.insert(1, "disease", [name for name, frame in frames.items() for _ in range(len(frame))])
    return table


def _rt_by_disease(args: argparse.Namespace, dataset: xr.Dataset) -> pd.DataFrame:
    import xarray as xr

    from surgecast.ensemble.reducers import rt_by_day
    from surgecast.storage import open_store

    filtered = dataset.attrs["learnt"]  # It has an entry for each disease with a particle filter.
    found = [
        rt_by_day(dataset, open_store(args.store, group=f"fit_{name}"), interval=args.interval).expand_dims(
            disease=[name]
        )
        for name in filtered
    ]
    return _rows(xr.concat(found, "disease", join="outer"), "disease")


def _rows(daily: xr.Dataset, *axes: str) -> pd.DataFrame:
    return daily.to_dataframe(["region", *axes, "date"]).dropna(how="all").reset_index()
