"""Dates outside a run, and scenarios that cannot differ."""

import pytest
from units import before_runs

from surgecast.jobs import JobError, load_job
from surgecast.jobs.files.loading import bundled

pytestmark = pytest.mark.slow

JOB = """\
model: presymptomatic
regions: Austin
transmission: {r0: 2}
start: {date: 2027-01-11, people: [{compartment: E, count: 100}]}
days: 30
"""
CUT = "reduce_contacts: 0.2"


def remarks(dataset):
    return [warning["message"] for warning in dataset.warnings if not warning["region"]]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"changes: [{{from: 2028-01-20, {CUT}}}]", "after the run ends on 2027-02-09"),
        (f"changes: [{{until: 2026-01-20, {CUT}}}]", "before the run starts on 2027-01-11"),
        (f"scenarios: [{{name: b, changes: [{{from: 2026-01-20, {CUT}}}]}}]", "holds from 2027-01-11"),
        ("thresholds: {icu-capacity: {level: 9, days_from: 2026-01-11}}", "outside the run"),
        ("scenarios: [a, b]", "'b' cannot differ from 'a'"),
        ("scenarios: [a, {name: b, changes: [{multiply: {beta: 1}}]}]", "'b' cannot differ from 'a'"),
        (f"scenarios: [{{name: c, grid: {{x: [1, 2]}}, changes: [{{{CUT}}}]}}]", "'c-2' cannot differ"),
        (f"scenarios: [a, {{name: b, changes: [{{from: 2027-02-09, until: 2029-01-01, {CUT}}}]}}]", None),
    ],
)
def test_what_does_nothing_is_named_with_its_line(tmp_path, line, expected):
    (tmp_path / "job.yaml").write_text(f"{JOB}{line}\n")
    found = remarks(before_runs(load_job(tmp_path / "job.yaml")))
    assert len(found) == (expected is not None)
    assert all(text.startswith("job.yaml, line 6: ") and expected in text for text in found)


WITHOUT_DATA = {"flu", "covid", "rsv", "flu-season", "rsv-season", "forecast"}


@pytest.mark.parametrize("name", sorted(set(bundled("job")) - WITHOUT_DATA))
def test_no_bundled_job_has_any(name):
    job = load_job(name)
    assert (
        remarks(before_runs(job, ["O"] if name in ("texas", "texas-what-if", "texas-2020-07") else None))
        == []
    )


def test_a_setting_for_reading_is_sent_to_its_place(tmp_path):
    (tmp_path / "job.yaml").write_text(f"{JOB}incomplete_days: 4\n")
    with pytest.raises(JobError, match="line 6: incomplete_days: it goes under `data`"):
        load_job(tmp_path / "job.yaml")
