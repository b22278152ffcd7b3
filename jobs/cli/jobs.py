"""List the bundled jobs and models."""

import argparse
import json


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--schema",
        action="store_true",
        help="Print the JSON Schema of job files instead. It describes every key, and editors can use it.",
    )


def main(args: argparse.Namespace) -> int:
    from surgecast.jobs.files.documents import read_document
    from surgecast.jobs.files.json_schema import job_schema
    from surgecast.jobs.files.loading import bundled

    if args.schema:
        print(json.dumps(job_schema(), indent=1))
        return 0
    for name, path in bundled("job").items():
        print(f"{name:<24}{read_document(path).values['title']}")
    print(f"\nModels: {', '.join(bundled('model'))}")
    print("`surgecast init NAME` prints any of them as a file to start from.")
    return 0
