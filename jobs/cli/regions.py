"""List the built-in regions, or show a region's population and where it comes from."""

import argparse
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from surgecast.regions.places import Region

WIDTH = 100
MOST_IN_DETAIL = 5
MOST_COUNTIES = 40


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help="A region to show, or a group to list, such as `texas-tsas` (default: list the groups).",
    )
    parser.add_argument(
        "--prefer",
        choices=("tsa", "metro", "county", "state"),
        help="The kind of place that is meant where a name fits several; `tsa` is a Texas Trauma Service "
        "Area (default: a label means its own region, so `Austin` is the metro).",
    )
    parser.add_argument(
        "--detail",
        action="store_true",
        help=f"Show every region in full (default: one line each, if there are more than {MOST_IN_DETAIL}).",
    )


def main(args: argparse.Namespace) -> int:
    from surgecast.regions.places import find_regions, region_groups

    regions = find_regions(args.names, prefer=args.prefer)
    if not regions:
        groups = [(name, len(labels), _sample(labels)) for name, labels in region_groups().items()]
        print(_table([("group", "regions", "labels"), *groups], "<><"))
        print("\n`surgecast regions NAME` lists a group or shows a region.")
    elif args.detail or len(regions) <= MOST_IN_DETAIL:
        print("\n\n".join(map(_detail, regions)))
    else:
        print(_table([("label", "name", "people", "high risk", "shares"), *map(_brief, regions)], "<<>><"))
    return 0


def _sample(labels: Sequence[str]) -> str:
    return f"{', '.join(labels[:3])}, ..., {labels[-1]}"


def _table(rows: Sequence[Sequence[object]], align: str) -> str:
    cells = [[f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row] for row in rows]
    formats = [f"{side}{max(len(row[i]) for row in cells)}" for i, side in enumerate(align)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in cells)


def _share(low: int, high: int) -> str:
    return f"{high / (low + high):.1%}" if low + high else "-"


def _brief(region: "Region") -> tuple[object, ...]:
    low, high = region.population.sum(axis=0).tolist()
    basis = "derived" if region.derived else "published"
    return region.label, region.name, low + high, _share(low, high), basis


def _detail(region: "Region") -> str:
    from surgecast.regions.places import find_regions

    people = [*region.population.tolist(), region.population.sum(axis=0).tolist()]
    rows = [
        (age, low, high, low + high, _share(low, high))
        for age, (low, high) in zip([*region.ages, "all"], people, strict=True)
    ]
    notes = [f"Source: {region.source}" + ("" if region.derived else " Nothing is derived.")]
    if len(region.counties) > MOST_COUNTIES:
        notes.insert(0, f"Counties: {len(region.counties):,}")
    elif region.counties and region.kind != "county":
        names = [f"{county.label} ({county.code})" for county in find_regions(region.counties)]
        notes.insert(0, f"Counties: {', '.join(names)}")
    return "\n".join(
        [
            f"{region.label}: {region.name} ({region.kind} {region.code})",
            _table([("age", "low risk", "high risk", "people", "high share"), *rows], "<>>>>"),
            *(textwrap.fill(note, WIDTH, subsequent_indent="  ", break_on_hyphens=False) for note in notes),
        ]
    )
