import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from synthetic_store import ensemble, hub_tasks, write

from surgecast.jobs.cli import main
from surgecast.storage.exports import ExportError, MetadataSchema

NAME = {"type": "string", "pattern": "^[a-z0-9_]+$", "maxLength": 10}
TEXT = {"type": "string"}
PERSON = {"properties": {"name": TEXT, "email": TEXT | {"format": "email"}}, "required": ["name", "email"]}
SCHEMA = {
    "properties": {
        "team_abbr": NAME,
        "model_abbr": NAME,
        "model_contributors": {"type": "array", "items": PERSON},
        "license": {"description": "The terms\nof use", "enum": ["CC0-1.0", "CC-BY-4.0"]},
        "designated_model": {"type": "boolean"},
        "website_url": TEXT | {"format": "uri"},
    },
    "required": ["team_abbr", "model_abbr", "model_contributors", "license", "designated_model"],
    "additionalProperties": False,
}
FILLED = """\
team_abbr: surgecast
model_abbr: trial
model_contributors:
  - name: Zoë Example  # on leave
    email: zoe@example.org
license: CC0-1.0
designated_model: yes
website_url: https://example.org
"""
METADATA = Path("model-metadata/surgecast-trial.yml")


@pytest.fixture
def export(tmp_path, monkeypatch):
    """The command, run in a hub's clone."""
    monkeypatch.chdir(tmp_path)
    Path("hub-config").mkdir()
    Path("hub-config/tasks.json").write_text(json.dumps(hub_tasks()))
    Path("hub-config/model-metadata-schema.json").write_text(json.dumps(SCHEMA))

    def run(*options, job_name="trial"):
        arrays = {"admissions": np.ones((1, 1, 10, 21))}
        dataset = ensemble(arrays, regions=["TX"], start="2026-01-04", job_name=job_name)
        if not Path("s.zarr").exists():
            write(dataset, "s.zarr")
        return main(["export", "s.zarr", "--hub", "hub-config/tasks.json", "--out", "model-output", *options])

    return run


def save(text, path=METADATA):
    path.parent.mkdir()
    path.write_text(text, encoding="utf-8")


def test_the_first_export_writes_a_draft_and_the_next_names_its_blanks(export, capsys):
    assert export("--team", "007") == 0
    out, err = capsys.readouterr()
    assert out.splitlines() == [str(Path("model-output/007-trial/2026-01-10-007-trial.csv"))]
    assert "fill it in" in err
    assert yaml.safe_load(Path("model-metadata/007-trial.yml").read_text()) == {
        "team_abbr": "007",
        "model_abbr": "trial",
        "model_contributors": [{"name": None, "email": None}],
        "license": None,
        "designated_model": None,
    }
    assert export("--team", "007") == 0
    blanks = "model_contributors.name, model_contributors.email, license, designated_model"
    assert f"until you fill in {blanks}" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", [".yml", ".yaml"])
def test_a_users_file_is_checked_and_kept(export, suffix, capsys):
    path = METADATA.with_suffix(suffix)
    save(FILLED, path)
    assert export() == 0
    assert "meets the hub's schema" in capsys.readouterr().err
    assert list(path.parent.iterdir()) == [path] and path.read_text(encoding="utf-8") == FILLED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("trial", "other", "line 2: model_abbr: must be 'trial'"),
        ("@", " at ", "line 5: model_contributors[1].email: 'zoe at example.org' is not an e-mail address"),
        ("CC0-1.0", "CC0", "line 6: license: cannot be 'CC0'; did you mean 'CC0-1.0'?"),
        ("license", "licence", "line 6: licence: unknown key; did you mean 'license'?"),
        ("yes", "maybe", "line 7: designated_model: must be true or false"),
        ("https://", "www.", "line 8: website_url: 'www.example.org' is not a whole web address"),
        ("  - name", "\t- name", "line 4: not valid YAML"),
    ],
)
def test_a_wrong_entry_is_refused_by_its_line(export, old, new, message, capsys):
    save(FILLED.replace(old, new))
    assert export() == 2
    assert f"{METADATA}, {message}" in capsys.readouterr().err
    assert not Path("model-output").exists()


@pytest.mark.parametrize(
    ("option", "name", "cause"),
    [("--team", "a_long_name", "has 11 characters, and the hub allows 10"), ("--model", "Flu", "pattern")],
)
def test_a_name_that_the_hub_would_reject_is_refused_first(export, option, name, cause, capsys):
    assert export(option, name) == 2
    err = capsys.readouterr().err
    assert cause in err and option in err and "model-metadata-schema.json" in err
    assert not list(Path().glob("model-*"))


def test_a_long_jobs_name_is_cut_to_fit(export):
    assert export(job_name="texas-what-if") == 0
    assert Path("model-output/surgecast-texas_what").is_dir()


def test_outside_a_clone_the_draft_stays_within_the_folder(export):
    for path in list(Path("hub-config").iterdir()):
        path.rename(f"flu_{path.name}")
    assert export("--hub", "flu_tasks.json", "--out", "mine") == 0
    assert ("mine" / METADATA).exists() and not METADATA.exists()


def test_without_a_schema_there_is_only_the_forecast(export, capsys):
    Path("hub-config/model-metadata-schema.json").unlink()
    assert export() == 0
    assert "Left out the model's metadata" in capsys.readouterr().err and not METADATA.parent.exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<html>", "s.json: this is a web page"),
        ("{", "s.json, line 1, column 2"),
        ('{"rounds": []}', "no 'properties'"),
        ('{"properties": {"a": {"maxLength": "9"}}}', "s.json, at properties.a.maxLength"),
        ('{"properties": {"a": {"$ref": "other.json"}}}', "another file"),
    ],
)
def test_other_files_are_not_taken_for_a_schema(text, message):
    with pytest.raises(ExportError, match=message):
        MetadataSchema(text, source="s.json")


@pytest.mark.parametrize(("name", "longest"), [("flusight", 16), ("covidhub", 21)])
def test_a_draft_with_its_blanks_filled_meets_the_cdc_schemas(outside_data, tmp_path, name, longest):
    text = (outside_data / f"data/hub/{name}_model-metadata-schema.json").read_text()
    schema, names = MetadataSchema(text), {"team": "t" * longest, "model": "m"}
    schema.check_names(**names)
    with pytest.raises(ExportError, match=f"allows {longest}"):
        schema.check_names(team="t", model="m" * (longest + 1))

    schema.write_draft(tmp_path / "draft.yml", **names)
    answers = {
        "email": "zoe@example.org",
        "website_url": "https://example.org",
        "license": "CC-BY-4.0",
        "designated_model": "true",
        "ensemble_of_models": "false",
        "model_contributors": "",
    }
    lines = [
        f"{line} {answers.get(line.strip(' -:'), 'Some words')}" if line.endswith(":") else line
        for line in (tmp_path / "draft.yml").read_text().splitlines()
    ]
    filled = yaml.safe_load("\n".join(lines))
    jsonschema.validate(filled, json.loads(text))
    assert schema.review(filled, **names) == ([], [])
