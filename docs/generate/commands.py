"""The page of commands and flags, from argparse. It has no public way to list a parser's arguments."""

import argparse
import importlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from markup import code, link_to, table

from surgecast.jobs import cli

FORM_BY_NARGS = {"?": "[{}]", "*": "[{} ...]", "+": "{} ..."}
INTRODUCTION = """\
# Commands

Results go to standard output, and progress and warnings to standard error. The exit status is 0 on
success, 2 for bad input, 130 after Ctrl-C, 143 after SIGTERM and 1 for any other failure.
[`sweep`](sweeps.md#monitoring) has more.

Give a command's file before any flag that takes several values."""


class Flag(NamedTuple):
    """What makes a flag the same in two commands."""

    group: str
    written: str
    help: str | None


def parser_of(command: str) -> argparse.ArgumentParser:
    module = importlib.import_module(f"{cli.__name__}.{command}")
    parser = argparse.ArgumentParser(description=module.__doc__, add_help=False)
    module.configure(parser)
    return parser


def written(argument: argparse.Action) -> str:
    """As it is typed, such as `--seeds N`."""
    words = [", ".join(argument.option_strings)] if argument.option_strings else []
    if argument.nargs != 0:
        choices = "{" + ",".join(map(str, argument.choices)) + "}" if argument.choices else None
        value = argument.metavar or choices or argument.dest.upper()
        words.append(FORM_BY_NARGS.get(str(argument.nargs), "{}").format(value))
    return " ".join(words)


def meaning(argument: argparse.Action) -> str:
    """Its help, with the flags in it set as code."""
    text = (argument.help or "") % vars(argument)
    return re.sub(r"`[^`]*`|(--[a-z][\w-]*)", lambda found: f"`{found[1]}`" if found[1] else found[0], text)


def arguments_table(arguments: list[argparse.Action]) -> str:
    return table(["Argument", "Meaning"], ([f"`{written(each)}`", meaning(each)] for each in arguments))


def synopsis(command: str, parser: argparse.ArgumentParser) -> str:
    positional = [each for each in parser._actions if not each.option_strings]
    required_flags = [each for each in parser._actions if each.option_strings and each.required]
    return " ".join(["surgecast", command, *map(written, positional + required_flags)])


def flags_in_groups(parser: argparse.ArgumentParser) -> Iterator[tuple[Flag, argparse.Action]]:
    for group in parser._action_groups[2:]:  # argparse's own two groups come first
        for argument in group._group_actions:
            yield Flag(str(group.title), written(argument), argument.help), argument


def common_flags(parsers: Iterable[argparse.ArgumentParser]) -> dict[Flag, argparse.Action]:
    """In each group that several commands have, the flags that all of those commands have."""
    found = [pair for parser in parsers for pair in flags_in_groups(parser)]
    uses = Counter(flag for flag, _ in found)
    common = {}
    for flag, argument in found:
        most_uses = max(count for other, count in uses.items() if other.group == flag.group)
        if uses[flag] > 1 and uses[flag] == most_uses:
            common[flag] = argument
    return common


def page() -> Iterator[str]:
    """Flags that several commands have in common are described once, at the end."""
    parsers = {command: parser_of(command) for command in cli.COMMANDS}
    common = common_flags(parsers.values())

    yield INTRODUCTION
    rows = ([link_to(name, f"`{name}`"), str(parser.description)] for name, parser in parsers.items())
    yield table(["Command", "What it does"], rows)
    for command, parser in parsers.items():
        elsewhere = {argument: flag.group for flag, argument in flags_in_groups(parser) if flag in common}
        arguments = [argument for group in parser._action_groups for argument in group._group_actions]
        yield from (f"## {command}", code(synopsis(command, parser), "sh"), str(parser.description))
        yield arguments_table([argument for argument in arguments if argument not in elsewhere])
        if elsewhere:
            yield f"It also takes the flags for {'; '.join(map(link_to, dict.fromkeys(elsewhere.values())))}."
    for group in dict.fromkeys(flag.group for flag in common):
        yield f"## {group.capitalize()}"
        yield arguments_table([argument for flag, argument in common.items() if flag.group == group])
