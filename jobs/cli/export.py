"""Write a store's weekly forecast, or its scenarios, as a file for a hubverse hub."""

from __future__ import annotations

import argparse
import logging
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from surgecast.jobs.cli.job_arguments import iso_date

if TYPE_CHECKING:
    import xarray as xr

    from surgecast.storage.exports import Hub, MetadataSchema

log = logging.getLogger("surgecast.export")

_MAX_CONFIG_BYTES = 20_000_000
# Populations of different vintages differ by a few percent; a sum that is further off is not the state.
_POPULATION_TOLERANCE = 0.1
# The scenario hubs' READMEs ask for fewer than 15 characters.
_LONGEST_SCENARIO_MODEL_NAME = 14


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("store", metavar="STORE", help="The folder or URL of a finished store of one disease.")
    add(
        "--hub",
        required=True,
        metavar="TASKS.json",
        help="The hub's `hub-config/tasks.json`. The forecast is checked against it, and nothing is "
        "written if it fails. A scenario hub gets all its scenarios in one file, by age group, with paired "
        "samples.",
    )
    add(
        "--out",
        required=True,
        metavar="DIR",
        help="The folder for submissions, such as the hub's `model-output`. The file goes in "
        "`DIR/TEAM-MODEL/`.",
    )
    add(
        "--format",
        choices=("csv", "parquet"),
        help="The file's format (default: `csv`, or `parquet` for a scenario hub). Parquet has the column "
        "types that `tasks.json` implies.",
    )
    add(
        "--team",
        default="surgecast",
        help="Your team's name at the hub, in letters, digits and `_` (default: `surgecast`).",
    )
    add(
        "--model",
        help="Your model's name at the hub, in letters, digits and `_` (default: the job's name, cut to "
        "the longest that the hub takes).",
    )
    add(
        "--scenario",
        help="The scenario to export (default: the first, or for a scenario hub each that has a `hub_id`).",
    )
    add(
        "--target",
        help="Export only this target of the hub (default: its weekly count of hospital admissions, and "
        "FluSight's rate change and, from a store that reaches the season's end, its peak's size and week; "
        "for a scenario hub, all that the store can give).",
    )
    add(
        "--variable",
        default="admissions",
        help="The store's daily count to sum into weeks (default: `admissions`). If the store also has "
        "it as reported, as in `reported_admissions`, that is exported.",
    )
    add(
        "--reference-date",
        type=iso_date,
        metavar="DATE",
        help="The Saturday from which the hub counts horizons (default: the first Saturday after the "
        "last day of data), or the Sunday on which a scenario hub's round starts (default: that of the round "
        "that the store covers).",
    )
    add(
        "--output-type",
        choices=("quantile", "sample", "pmf", "cdf"),
        action="append",
        help="Export only this type of output; repeat the flag to name several. `pmf` is the rate change, "
        "and `cdf` a scenario hub's timing of the peak (default: all that the hub takes, in one file).",
    )
    add(
        "--location",
        type=_pair,
        action="append",
        default=[],
        metavar="REGION=CODE",
        help="The hub's code for one of the store's regions; repeat the flag for several (default: a "
        "state's FIPS code, and `US` for the nation).",
    )
    add(
        "--populations",
        metavar="FILE",
        help="A file of the populations by which the rate change is judged (default: "
        "`auxiliary-data/locations.csv` in a clone of the hub, or else the store's own).",
    )
    add(
        "--set",
        type=_pair,
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="The value for a further column of the hub, such as `age_group`; repeat the flag for "
        "several (default: the column's only value, if it has just one; a scenario hub's age groups are "
        "taken from the store).",
    )


def main(args: argparse.Namespace) -> int:
    from surgecast.ensemble.errors import suggestion
    from surgecast.regions.readers import read_text
    from surgecast.storage import open_store
    from surgecast.storage.exports import ExportError, hub_forecast, parse_hub, write_hub_file

    hub = parse_hub(read_text(args.hub, limit_bytes=_MAX_CONFIG_BYTES), source=args.hub)
    dataset = open_store(args.store)
    labels = [str(label) for label in (*dataset["region"].values, dataset.attrs.get("total_region")) if label]
    for region, _ in args.location:
        if region not in labels:
            raise ExportError(f"--location: the store has no region '{region}'; {suggestion(region, labels)}")
    schema = _schema(Path(args.hub))
    model = args.model or _model_name(dataset, hub, schema)
    metadata = _metadata_path(Path(args.out), f"{args.team}-{model}")
    if schema:
        schema.check_names(team=args.team, model=model)
        if metadata.exists():
            _check_metadata(metadata, schema, args.team, model)

    stated = dict(args.location)
    forecast = hub_forecast(
        # The share susceptible is of the people who were simulated, so a scenario hub gets the store's own.
        _with_plain_ages(dataset)
        if hub.takes_scenarios
        else _with_hub_populations(dataset, args.populations, Path(args.hub)),
        hub,
        locations=_locations(dataset, [label for label in labels if label not in stated]) | stated,
        scenario=args.scenario,
        target=args.target,
        variable=args.variable,
        reference_date=args.reference_date,
        output_types=args.output_type,
        task_values=dict(args.set),
        rate_change=True,
        peaks=True,
    )
    path = write_hub_file(forecast, hub, args.out, team=args.team, model=model, format=args.format)
    log.info("Wrote %s rows for %d location(s)", f"{len(forecast):,}", forecast["location"].nunique())
    if schema and not metadata.exists():
        schema.write_draft(metadata, team=args.team, model=model)
        log.warning("Wrote a draft of the model's metadata; fill it in before you submit: %s", metadata)
    print(path)
    return 0


def _schema(tasks: Path) -> MetadataSchema | None:
    """The schema that lies beside tasks.json, under the same prefix if that has one."""
    from surgecast.regions.readers import read_text
    from surgecast.storage.exports import MetadataSchema

    prefix = tasks.name.removesuffix("tasks.json") if tasks.name.endswith("tasks.json") else ""
    path = tasks.with_name(f"{prefix}model-metadata-schema.json")
    if not path.exists():
        log.warning("Left out the model's metadata and the hub's check of names: there is no %s", path)
        return None
    return MetadataSchema(read_text(path, limit_bytes=_MAX_CONFIG_BYTES), source=str(path))


def _with_hub_populations(dataset: xr.Dataset, stated: str | None, tasks: Path) -> xr.Dataset:
    """The store with the populations by which the hub will judge rates, where they are known."""
    from surgecast.regions.readers import read_population

    in_clone = tasks.absolute().parent.parent / "auxiliary-data" / "locations.csv"
    if "population" not in dataset or not (stated or in_clone.exists()):
        return dataset
    people = read_population(stated or in_clone).frame.groupby("region")["people"].sum()
    theirs = people.reindex(dataset["region"].values.tolist()).to_numpy()
    log.info("Took %d region(s)' populations from %s", (theirs > 0).sum(), stated or in_clone)
    ours = dataset["population"].sum(["age", "risk"])
    return dataset.assign(population=ours.copy(data=theirs).fillna(ours))


def _with_plain_ages(dataset: xr.Dataset) -> xr.Dataset:
    """The store with its ages written like 0-0, 1-4 and 65+, however the model or the data wrote them."""
    from surgecast.regions.readers.cells.labels import age

    axes = [axis for axis in ("age", "age_band") if axis in dataset.indexes]
    return dataset.assign_coords({axis: dataset.indexes[axis].map(lambda a: age(a) or a) for axis in axes})


def _model_name(dataset: xr.Dataset, hub: Hub, schema: MetadataSchema | None) -> str:
    """The job's name, in a form that the hub takes."""
    whole = re.sub(r"[^A-Za-z0-9_]+", "_", dataset.attrs.get("job_name") or "model")
    usual = _LONGEST_SCENARIO_MODEL_NAME if hub.takes_scenarios else None
    name = whole[: (schema.longest_model_name if schema else None) or usual]
    if name != whole:
        log.warning("Cut the model's name to %s, the hub's longest; --model gives another", name)
    return name


def _metadata_path(out: Path, model_id: str) -> Path:
    """In a hub's clone, model-metadata stands beside model-output. Any other folder gets it inside."""
    is_clone = os.path.basename(os.path.abspath(out)) == "model-output"
    folder = Path(os.path.normpath(out / os.pardir) if is_clone else out, "model-metadata")
    other_spelling = folder / f"{model_id}.yaml"
    return other_spelling if other_spelling.exists() else folder / f"{model_id}.yml"


def _check_metadata(path: Path, schema: MetadataSchema, team: str, model: str) -> None:
    """Refuse a file with a wrong entry. One that is only unfinished does not hold up the forecast."""
    from surgecast.jobs.files.documents import read_document

    document = read_document(path)
    faults, blanks = schema.review(document.values, team=team, model=model)
    if faults:
        raise document.error(faults)
    if blanks:
        log.warning("The hub will reject %s until you fill in %s", path, ", ".join(blanks))
    else:
        log.info("%s meets the hub's schema", path)


def _locations(dataset: xr.Dataset, labels: list[str]) -> dict[str, str]:
    """The hub codes of the labels that are states or the nation."""
    from surgecast.regions.errors import InputError
    from surgecast.regions.places import find_regions

    codes = {}
    for label in labels:
        try:
            place, *others = find_regions([label], prefer="state")
        except InputError:
            continue  # A region of the user's own, which only --location can place.
        if others or place.fips is None:
            continue
        if label not in dataset.indexes["region"] and place.kind == "state":
            share = float(dataset["population"].sum()) / place.population.sum()
            if abs(share - 1) > _POPULATION_TOLERANCE:
                log.warning(
                    "Left out the sum %s: it has %.0f%% of the people of %s", label, 100 * share, place.name
                )
                continue
        codes[label] = place.fips
    return codes


def _pair(text: str) -> tuple[str, str]:
    name, _, value = text.rpartition("=")
    if not name or not value:
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form NAME=VALUE")
    return name, value
