"""Runs `flu-season` on a season's FluSight rounds up to February, and ranks its peaks among the teams'.

    python benchmarks/season_peaks.py outside/hubs --tasks tasks.json --out peaks --season 2024

docs/evidence/outside-data.md describes that folder, and tasks.json is FluSight's. Rounds that are already
exported are skipped, so give other regions or settings another --out.
"""

import argparse
import contextlib
import io
import json
import sys
from pathlib import Path

import pandas as pd
import peaks

from surgecast.jobs import cli


def rounds(hubs: Path, season: int, every: int) -> list[str]:
    """The reference dates, less any that cannot be ranked because the hub's baseline missed it."""
    scores = peaks.teams(hubs).query("season == @season")
    ranked = set(scores.reference_date[scores.model == peaks.BASELINE])
    return [day for day in sorted(set(scores.reference_date))[::every] if day in ranked]


def tasks_for(season: int, tasks: Path) -> str:
    """The hub's tasks.json with this season's weeks, since it lists only the latest season's."""
    rules = json.loads(tasks.read_text())
    weeks = list(pd.date_range(*peaks.SEASONS[season], freq="7D").strftime("%Y-%m-%d"))
    for task in (task for round_ in rules["rounds"] for task in round_["model_tasks"]):
        if task["target_metadata"][0]["target_id"] == peaks.WEEK:
            task["output_type"]["pmf"]["output_type_id"] = {"required": weeks}
    return json.dumps(rules)


def surgecast(*arguments: object) -> None:
    if status := cli.main([str(argument) for argument in arguments]):
        sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("hubs", type=Path)
    parser.add_argument("--tasks", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--season", type=int, choices=peaks.SEASONS, required=True, help="its first year")
    parser.add_argument("--every", type=int, default=2, help="take every Nth round")
    parser.add_argument("--regions", metavar="A,B")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()

    args.out.mkdir(parents=True, exist_ok=True)
    tasks = args.out / f"{args.season}_tasks.json"
    tasks.write_text(tasks_for(args.season, args.tasks))
    options = [f"--{name}={value}" for name in ("regions", "workers") if (value := getattr(args, name))]
    options += ["--data", args.hubs / "flu_releases.parquet", "--no-report"]
    submissions = {
        day: args.out / "surgecast-flu_season" / f"{day}-surgecast-flu_season.csv"
        for day in rounds(args.hubs, args.season, args.every)
    }
    for day, submission in submissions.items():
        if not submission.exists():
            store, origin = args.out / f"{day}.zarr", pd.Timestamp(day) - pd.Timedelta(weeks=1)
            with contextlib.redirect_stdout(io.StringIO()):
                surgecast("run", "flu-season", "--as-of", origin.date(), "--out", store, *options)
            surgecast("export", store, "--hub", tasks, "--out", args.out, "--reference-date", day)
    peaks.show(args.hubs, submissions.values())


if __name__ == "__main__":
    main()
