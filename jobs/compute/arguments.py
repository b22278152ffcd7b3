"""The command-line flags that choose a cluster."""

import argparse
import dataclasses

from surgecast.jobs.compute.errors import OptionError
from surgecast.jobs.compute.options import ClusterOptions, SlurmOptions, TlsFiles


def add_cluster_arguments(parser: argparse.ArgumentParser) -> None:
    """Give a script of your own the flags that choose a cluster, such as `--workers` and `--slurm`.

    Parameters
    ----------
    parser : argparse.ArgumentParser
        The parser to add them to. `options_from_arguments` reads what it parses.

    Examples
    --------
    >>> import argparse
    >>> from surgecast.jobs.compute import add_cluster_arguments
    >>> parser = argparse.ArgumentParser()
    >>> add_cluster_arguments(parser)
    >>> parser.parse_args(["--workers", "4"]).workers
    4
    """
    add = parser.add_argument_group("where to run").add_argument
    add(
        "--workers",
        type=int,
        metavar="N",
        help="The number of cores to use (default: all of this machine's or, on SLURM, one batch job's).",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="Use a running Dask scheduler and its workers, such as `tcp://10.0.0.5:8786` (default: "
        "start one for this run).",
    )
    add(
        "--slurm",
        action="store_true",
        help="Submit the workers to SLURM as batch jobs (default: run them on this machine).",
    )
    add(
        "--cluster",
        metavar="FILE.yaml",
        help="Read these options, and the settings for SLURM, from a file. Flags take precedence over "
        "it, and paths in it are relative to it.",
    )
    add(
        "--tls-ca-file",
        metavar="PEM",
        help="The certificate authority's file, for a `tls://` scheduler or for SLURM. It needs "
        "`--tls-cert` too.",
    )
    add("--tls-cert", metavar="PEM", help="This machine's TLS certificate.")
    add(
        "--tls-key",
        metavar="PEM",
        help="The private key of that certificate (default: read it from the certificate's file).",
    )
    add(
        "--worker-timeout",
        type=float,
        metavar="SECONDS",
        help="Give up after this long without any worker (default: 300, or 1800 on SLURM).",
    )
    add(
        "--dashboard",
        metavar="[HOST:]PORT",
        help="Serve Dask's dashboard at this port, on 127.0.0.1 unless a host is given (default: no "
        "dashboard).",
    )


def options_from_arguments(args: argparse.Namespace) -> ClusterOptions:
    """The cluster that a command line asks for.

    Parameters
    ----------
    args : argparse.Namespace
        The result of a parser that has been given to `add_cluster_arguments`.

    Returns
    -------
    ClusterOptions
        The options in any `--cluster` file, with the other flags taking precedence.

    Examples
    --------
    >>> import argparse
    >>> from surgecast.jobs.compute import add_cluster_arguments, options_from_arguments
    >>> parser = argparse.ArgumentParser()
    >>> add_cluster_arguments(parser)
    >>> options = options_from_arguments(parser.parse_args(["--slurm", "--workers", "64"]))
    >>> options.workers, options.slurm.walltime
    (64, '01:00:00')
    """
    base = ClusterOptions()
    if args.cluster is not None:
        from surgecast.jobs.compute.cluster_file import read_cluster_file

        base = read_cluster_file(args.cluster)
    names = ("workers", "scheduler", "worker_timeout", "dashboard")
    changes = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    if args.slurm:
        changes = {"scheduler": None, "slurm": base.slurm or SlurmOptions()} | changes
    elif args.scheduler is not None:
        changes["slurm"] = None
    flags = {"ca_file": args.tls_ca_file, "cert": args.tls_cert, "key": args.tls_key}
    if given := {name: path for name, path in flags.items() if path is not None}:
        files = (dataclasses.asdict(base.tls) if base.tls else {}) | given
        if not {"ca_file", "cert"} <= files.keys():
            raise OptionError("TLS needs both --tls-ca-file and --tls-cert")
        changes["tls"] = TlsFiles(**files)
    return dataclasses.replace(base, **changes)
