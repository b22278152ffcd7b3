"""Writes the manual's pages that come from the code, and the job schema.

python docs/generate            # write them
python docs/generate --check    # only name the pages that are out of date
"""

import argparse
import json
import sys
from pathlib import Path

import commands
import job_keys
import python_names

from surgecast.jobs.files.json_schema import job_schema

DOCS = Path(__file__).parents[1]
NOTICE = "<!-- `python docs/generate` writes this page from the code. Change the code, not the page. -->"


def pages() -> dict[Path, str]:
    blocks = {
        "commands.md": commands.page(),
        "job-keys.md": job_keys.page(),
        "python.md": python_names.page(DOCS / "public-api.yaml"),
    }
    return {DOCS / "reference" / name: "\n\n".join([NOTICE, *page]) + "\n" for name, page in blocks.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--check", action="store_true")
    if parser.parse_args().check:
        stale = [path.name for path, text in pages().items() if path.read_text("utf-8") != text]
        sys.exit(f"Out of date: {', '.join(stale)}. Run `python docs/generate`." if stale else 0)
    schema = {DOCS / "job.schema.json": json.dumps(job_schema(), indent=1) + "\n"}
    for path, text in (pages() | schema).items():
        path.write_text(text, "utf-8", newline="\n")


if __name__ == "__main__":
    main()
