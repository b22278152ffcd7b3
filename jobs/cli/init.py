"""Give a commented job file to start from."""

import argparse
import logging
from importlib.resources import files
from pathlib import Path

from surgecast.ensemble.errors import suggestion
from surgecast.jobs.errors import JobError

log = logging.getLogger("surgecast.jobs")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "job",
        metavar="JOB",
        help="The name of a bundled job or model to print, or a new file ending in `.yaml` to write a "
        "commented template to.",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="Write the job or model to this file, which must not exist yet (default: print it).",
    )


def main(args: argparse.Namespace) -> int:
    from surgecast.jobs.files.loading import bundled

    known, out = bundled("model") | bundled("job"), args.out
    if args.job in known:
        text = known[args.job].read_text("utf-8")
    elif Path(args.job).suffix.lower() in (".yaml", ".yml"):
        text = (files("surgecast.jobs.files") / "template.yaml").read_text("utf-8")
        out = out or Path(args.job)
    else:
        raise JobError(
            f"'{args.job}' is neither a bundled job nor a name that ends in .yaml; "
            f"{suggestion(args.job, known)}"
        )
    if out is None:
        print(text, end="")
        return 0
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise JobError(f"cannot write {out}: {error.strerror}") from None
    log.info("Wrote %s. Edit it, then try `surgecast check %s`.", out, out)
    return 0
