"""The manual's references are made from the code, so every key and flag must describe itself."""

import dataclasses
import inspect

import pytest
from interface import parser_of

from surgecast.jobs import cli
from surgecast.jobs.compute import ClusterOptions, SlurmOptions, TlsFiles
from surgecast.jobs.files.json_schema import job_schema


def test_every_key_of_a_job_has_a_description():
    schema = job_schema()
    assert len(schema["$defs"]) > 10
    for name, section in {"Job": schema, **schema["$defs"]}.items():
        assert section.get("description"), name
        assert [key for key, entry in section["properties"].items() if not entry.get("description")] == []


@pytest.mark.parametrize("options", [ClusterOptions, SlurmOptions, TlsFiles])
def test_every_key_of_a_cluster_file_has_a_description(options):
    for field in dataclasses.fields(options):
        assert f"\n{field.name} : " in inspect.getdoc(options)


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_every_argument_has_help_that_can_be_printed(command):
    parser = parser_of(command)
    assert [action.dest for action in parser._actions if not action.help] == []
    assert parser.format_help()
