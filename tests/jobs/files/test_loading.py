import json

import jsonschema
import pytest
from ruamel.yaml import YAML

from surgecast.jobs import JobError, forecast, load_job
from surgecast.jobs.cli import main
from surgecast.jobs.files.documents import read_document
from surgecast.jobs.files.json_schema import job_schema
from surgecast.jobs.files.loading import bundled

JOB = """\
title: Doña Ana's “plan”
model:
  compartments: [S, I, R]
  parameters: {beta: 0.5, days_ill: 4}
  infectiousness: I
  flows:
    infection: {from: S, to: I, rate: force}
    recovery: {from: I, to: R, rate: 1 / days_ill}
  outputs: {cases: "flow(S, I)"}
regions: [Austin]
start:
  date: 2021-03-01
  people: [{compartment: I, count: 10}]
days: 30
seeds: 20
scenarios:
  - name: cut-$percent
    grid: {percent: [10, 20]}
    changes: [{reduce_contacts: $percent / 100}]
  - name: later
    changes:
      - {from: 2021-03-10, multiply: {beta: 0.5}}
"""


@pytest.fixture
def write(tmp_path):
    def write(text, name="job.yaml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds:", "seedz:", "line 15: seedz: unknown key; did you mean 'seeds'?"),
        ("seeds: 20", "seeds: 0", "line 15: seeds: should be greater than or equal to 1, not 0"),
        ("seeds: 20", "seeds: 99999999999", "line 15: seeds: should be less than or equal to"),
        ("seeds: 20", "seeds: true", "line 15: seeds:"),
        ("seeds: 20", "seeds: 20\nseeds: 30", "line 16: not valid YAML: found duplicate key"),
        ("  date:", "  dte:", "line 12: start.dte: unknown key; did you mean 'date'?"),
        ("2021-03-01", "2021-02-30", "line 12: start.date: '2021-02-30' is not a date"),
        ("  date", "\tdate", "line 12: not valid YAML: it has a tab"),
        ("[Austin]", "[Waco, Austn]", "line 10: regions[2]: "),
        ("days: 30", "end: 2021-01-01", "line 14: end: 2021-01-01 is before the first projected day"),
        ("days: 30", "days: 30\nend: 2022-01-01", "give only one of end and days"),
        (
            "days: 30",
            "days: 30\nparameters: {bta: 1}",
            "line 15: parameters.bta: unknown parameter 'bta'; did you",
        ),
        ("days: 30", "days: 30\noutputs: [cases_by_sex]", "line 15: outputs: unknown output 'cases_by_sex'"),
        (
            "days: 30",
            "days: 30\nthresholds: {full: 5}",
            "line 15: thresholds.full: give its output and level",
        ),
        ("days: 30", "days: 30\ndata: absent.csv", "line 15: data: "),
        ("days: 30", "days: 30\nfit:", "line 15: fit: a fit needs data"),
        ("count: 10", "count: 1e9", "line 13: start.people: starts with"),
        ("count: 10", "count: -1", "line 13: start.people[1]: the number of people is below 0"),
        (
            "count: 10",
            "count: 1, ages: 0-3",
            "line 13: start.people[1]: unknown age group '0-3'; did you mean '0-4'",
        ),
        (
            "1 / days_ill",
            "1 / days_il",
            "line 8: model.flows.recovery.rate: unknown name 'days_il'; did you mean",
        ),
        (
            "1 / days_ill",
            "9",
            "line 8: model.flows.recovery.rate: people leave I at 9 a day, too fast for 4 steps",
        ),
        ("1 / days_ill", "-1", "line 8: model.flows.recovery.rate: the rate is -1"),
        (
            "days_ill: 4",
            "days_ill: 0",
            "line 8: model.flows.recovery.rate: '1 / days_ill' has no finite value",
        ),
        (
            "days_ill: 4",
            "days_ill: 2 * days_ill",
            "line 4: model.parameters.days_ill: 'days_ill' is defined by itself",
        ),
        (
            "days_ill: 4",
            "days_ill: [1, 2]",
            "line 4: model.parameters.days_ill: has 2 values for the age groups",
        ),
        ("days_ill: 4", "days_ill: 4, lambda: 1", "'lambda' is a reserved word"),
        ("days_ill: 4", "days_ill: 4, spare: typo", "line 4: model.parameters.spare: unknown name 'typo'"),
        (
            "days_ill: 4",
            "days_ill: {distribution: uniform, low: 3}",
            "a uniform distribution takes low, high",
        ),
        (
            "to: R",
            "to: {R: 0.7}",
            "line 8: model.flows.recovery.to: the shares add up to 0.7, so the flow would lose",
        ),
        ("to: R", "to: {R: 0.7, S: 0.7}", "so the flow would create people"),
        ("to: R", "to: Q", "line 8: model.flows.recovery.to: unknown compartment 'Q'"),
        ("to: R, ", "", "line 8: model.flows.recovery.to: is required"),
        ("rate: force", "rate: 'open(1)'", "line 7: model.flows.infection.rate: unknown function 'open'"),
        ("rate: force", "rate: force.real", "'force.real' is not arithmetic"),
        ("rate: force", "rate: 1 \N{EN DASH} force", "'\N{EN DASH}' is a typeset sign"),
        ("rate: force", "rate: 9^9^9^9", "has no finite value"),
        ("flow(S, I)", "flow(S, R)", "line 9: model.outputs.cases: no flow goes from S to R"),
        ("flow(S, I)", "flow(S, I) - flow(I, R)", "line 9: model.outputs.cases: an output counts people"),
        ('"flow(S, I)"', "flow(S, I)", "quote an expression that has a comma"),
        ("beta: 0.5, days", "beta: -1, days", "line 4: model.parameters.beta: it cannot be below 0"),
        ("  infectiousness: I\n", "", "the model needs `infectiousness`"),
        ("  people", "  match: {cases: -5}\n  people", "line 13: start.match.cases: -5 is not a possible"),
        ("cases:", "date:", "line 9: model.outputs.date: the name 'date' is taken"),
        ("[10, 20]", "[10, 200]", "line 19: scenarios[1].changes[1]: reduce_contacts is 2"),
        ("[10, 20]", "[10, 10]", "2 scenarios are named 'cut-10'"),
        ("$percent /", "$pct /", "line 18: scenarios[1].grid: unknown grid variable 'pct'"),
        ("{beta: 0.5}}", "{beat: 0.5}}", "line 22: scenarios[2].changes[1]: unknown parameter 'beat'"),
        (
            "multiply",
            "multiple",
            "line 22: scenarios[2].changes[1].multiple: unknown key; did you mean 'multiply'",
        ),
        (
            "multiply: {beta: 0.5}",
            "close: school",
            "line 22: scenarios[2].changes[1]: unknown setting 'school'",
        ),
        ("{beta: 0.5}}", "{beta: 0.5}, regions: Waco}", "'Waco' is not one of the job's regions"),
    ],
)
def test_a_fault_is_refused_with_its_place(write, old, new, message):
    assert old in JOB
    with pytest.raises(JobError) as raised:
        forecast(None, load_job(write(JOB.replace(old, new))))
    assert "job.yaml" in str(raised.value) and message in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_from_windows_editors(write, encoding):
    saved = write(JOB.replace("\n", " \r\n").replace("  date", "\xa0\xa0date"), "windows.yaml", encoding)
    assert load_job(saved).model_dump() == load_job(write(JOB)).model_dump()


def test_files_past_the_limits_are_refused(write):
    aliases = "a0: &a0 [x, x, x, x]\n" + "".join(
        f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(20)
    )
    grid = "{" + ", ".join(f"v{i}: [1, 2, 3, 4]" for i in range(20)) + "}"
    for text, message in [
        (aliases, "expands to over"),
        ("a: " + "[" * 5000, "not valid YAML"),
        (JOB + "#" * 300_000, "job.yaml"),
        (JOB.replace("{percent: [10, 20]}", grid), "a job may have 10,000"),
        (JOB.replace("days: 30", "end: 9999-01-01"), "over the limit"),
        ("extends: job.yaml", "extends itself"),
    ]:
        with pytest.raises(ValueError, match=message):
            forecast(None, load_job(write(text)))


def test_grids_make_every_combination_or_the_listed_rows(write):
    crossed = {
        "name": "s",
        "grid": {"a": [1, 2], "day": ["2021-03-05"]},
        "changes": [{"from": "$day", "rt": "$a"}],
    }
    rows = {"name": "${a}x", "grid": [{"a": 3, "b": 0.5}], "changes": [{"multiply": {"beta": "$a * $b"}}]}
    first, second, third = load_job(write(JOB), scenarios=[crossed, rows]).scenarios
    assert [first.name, second.name, third.name] == ["s-1-2021-03-05", "s-2-2021-03-05", "3x"]
    assert (second.changes[0].rt, str(second.changes[0].first)) == (2, "2021-03-05")
    assert third.changes[0].multiply == {"beta": "3 * 0.5"}


def test_extending_merges_mappings_and_finds_files_beside_each_job(write, tmp_path):
    (tmp_path / "base").mkdir()
    write(JOB + "capacity: tables\\beds.csv\ndata: {file: a.csv, sheet: Daily}", "base/parent.yaml")
    child = "extends: base/parent.yaml\nend: 2021-05-01\ndata: b.csv\n"
    child += "model: {parameters: {beta: 1}, flows: {recovery: null}}"
    job = load_job(write(child))
    assert (job.days, job.seeds, job.model.parameters) == (None, 20, {"beta": 1, "days_ill": 4})
    assert list(job.model.flows) == ["infection"]
    assert job.capacity.file == tmp_path / "base/tables/beds.csv"
    assert (job.data[0].file, job.data[0].sheet) == (tmp_path / "b.csv", "Daily")


@pytest.mark.parametrize("name", bundled("job"))
def test_bundled_jobs_load_again_unchanged_and_meet_the_schema(name):
    job = load_job(name)
    assert load_job(job).model_dump() == job.model_dump()
    jsonschema.validate(read_document(bundled("job")[name]).values, job_schema())


def test_the_published_schema_is_current_and_refuses_misspellings(request):
    schema = json.loads((request.config.rootpath / "docs/job.schema.json").read_text())
    assert schema.keys() == job_schema().keys() and schema["$defs"].keys() == job_schema()["$defs"].keys()
    for name, section in [("", job_schema()), *job_schema()["$defs"].items()]:
        assert section["properties"].keys() == schema["$defs"].get(name, schema)["properties"].keys()
    jsonschema.validate(
        YAML().load(JOB.replace("2021-03-01", "'2021-03-01'").replace("2021-03-10", "'2021-03-10'")), schema
    )
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"seedz": 3}, schema)


def test_init_gives_a_job_that_checks_and_overwrites_nothing(tmp_path, capsys):
    path = str(tmp_path / "mine.yaml")
    assert main(["init", path]) == 0 and main(["init", "texas", "--out", path]) == 2
    assert main(["check", path, "--seeds", "3000"]) == 0
    printed = capsys.readouterr().out
    assert "Runs        12,000" in printed and "12 blocks" in printed


def test_jobs_lists_and_init_prints_each_bundled_job(capsys, write):
    assert main(["jobs"]) == 0
    assert {line.split()[0] for line in capsys.readouterr().out.splitlines() if line} >= set(bundled("job"))
    assert main(["init", "texas-metros"]) == 0
    assert load_job(write(capsys.readouterr().out)).model_dump() == load_job("texas-metros").model_dump()
    assert main(["check", "texas-whatif"]) == 2
    assert "did you mean 'texas-what-if'" in capsys.readouterr().err
