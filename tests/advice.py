"""The settings that a message suggests, as a user would paste them."""

import argparse
import re
import shlex

from ruamel.yaml import YAML

from surgecast.jobs.cli import data
from surgecast.jobs.files.inputs import DataSource
from surgecast.regions.readers import ReadOptions

_ADVICE = re.compile(
    r"(--[a-z-]+ (?:(?!, give | or --|; ).)*?) \(in a job, (.*?[^(]*?)\)(?=[.;,]| or | for |$)"
)


def flags_in(message):
    """The words of each suggestion, for the command line."""
    return [shlex.split(flags) for flags, _ in _ADVICE.findall(str(message))]


def options_in(message):
    """Each suggestion as reading options, once its two spellings have been seen to agree."""
    parser, found = argparse.ArgumentParser(), []
    data.add_read_arguments(parser)
    for flags, keys in _ADVICE.findall(str(message)):
        found.append(ReadOptions(**data.read_settings(parser.parse_args(shlex.split(flags)))))
        assert found[-1] == DataSource.model_validate(YAML(typ="safe").load(f"{{{keys}}}")).options
    return found
