"""Take one release out of those that a sweep has kept, or list them."""

import argparse

from surgecast.jobs.cli.job_arguments import iso_date


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sweep", metavar="SWEEP", help="The folder or URL that was the sweep's `--out`.")
    parser.add_argument(
        "release",
        nargs="?",
        type=iso_date,
        metavar="DATE",
        help="The release's date, such as `2026-01-09` (default: list the releases, and change nothing).",
    )


def main(args: argparse.Namespace) -> int:
    from surgecast.jobs.schedule.withdrawal import list_releases, withdraw_release

    if args.release is None:
        print(list_releases(args.sweep).to_string(index=False))
        return 0
    copies = withdraw_release(args.sweep, args.release)
    print(
        f"The release of {args.release} is withdrawn. What was kept before is in {', '.join(copies)}.",
        "The runs are as they were. To make one without it, sweep a sound file once with --force.",
        sep="\n",
    )
    return 0
