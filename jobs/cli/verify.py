"""Check that a store is complete and that none of its files is lost or damaged."""

import argparse

_SHOWN = 20


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "store", metavar="STORE", help="The folder or URL of a store that `surgecast run` wrote."
    )
    parser.add_argument(
        "--all", action="store_true", help=f"List every problem (default: the first {_SHOWN})."
    )


def main(args: argparse.Namespace) -> int:
    from surgecast.storage import verify

    problems = verify(args.store)
    if not problems:
        print("The store is complete and intact.")
        return 0
    shown = problems if args.all else problems[:_SHOWN]
    print(*shown, sep="\n")
    if len(shown) < len(problems):
        print(f"... and {len(problems) - len(shown):,} more; --all lists them")
    print("Run the same job into this store again: only what is lost is computed.")
    return 1
