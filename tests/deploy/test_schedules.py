"""The examples for cron, scrontab and systemd. No such daemon runs them here."""

import argparse
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from real_runs import in_subprocess

from surgecast.jobs.cli import sweep

pytestmark = pytest.mark.slow

FOLDER = Path(__file__).parents[2] / "deploy/schedules"
CDC = "cdc://weekly"


def installed(name, folder):
    """An example, with this environment's paths, and a local folder in place of CDC."""
    text = (FOLDER / name).read_text().replace("/opt/surgecast/bin", str(Path(sys.executable).parent))
    return text.replace("/srv/surgecast", str(folder)).replace(CDC, "incoming")


@pytest.mark.parametrize("name", ["crontab", "scrontab", "surgecast-sweep.service"])
def test_each_example_uses_the_commands_own_flags(name):
    [arguments] = re.findall(r"bin/surgecast sweep (.*?)(?: 2>|\n)", (FOLDER / name).read_text())
    sweep.configure(parser := argparse.ArgumentParser(allow_abbrev=False))
    parsed = parser.parse_args(shlex.split(arguments))
    assert (parsed.job, parsed.sources) == ("winter", [CDC])


def test_crons_line_prints_the_cause_of_a_failure_for_the_mail(tmp_path):
    line = installed("crontab", tmp_path).splitlines()[-1].split(maxsplit=5)[5]
    assert "%" not in line and "://" not in line
    assert "there is no data file at incoming" in in_subprocess("sh", "-c", line).out


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_units(tmp_path):
    units = [tmp_path / f"surgecast-sweep.{kind}" for kind in ("service", "timer")]
    for unit in units:
        unit.write_text(installed(unit.name, tmp_path))
    outcome = in_subprocess("systemd-analyze", "verify", *units)
    assert outcome.status == 0
    assert "surgecast" not in outcome.err
