"""How a job's keys are shared out among its diseases."""

import pytest

from surgecast.jobs import JobError, load_job


@pytest.fixture
def load(tmp_path):
    (tmp_path / "counts.csv").touch()

    def loaded(text):
        (tmp_path / "job.yaml").write_text(text)
        return load_job(tmp_path / "job.yaml")

    return loaded


def test_a_list_of_jobs_reads_one_file_each_for_its_own_disease(load, tmp_path):
    job = load("diseases: [flu, rsv]\ndata: counts.csv\n")
    assert [(source.file, source.where) for source in job.sources] == [
        (tmp_path / "counts.csv", {"disease": "influenza"}),
        (tmp_path / "counts.csv", {"disease": "rsv"}),
    ]
    assert job.diseases["flu"].base_seed != job.diseases["rsv"].base_seed


def test_a_diseases_own_keys_beat_the_whole_jobs_which_beat_those_that_it_extends(load):
    job = load(
        "extends: winter\nparameters: {latent_days: 9}\ndiseases: {rsv: {parameters: {latent_days: 7}}}\n"
    )
    assert [own.parameters["latent_days"] for own in job.diseases.values()] == [9, 9, 7]
    assert job.diseases["rsv"].parameters["infectious_days"] == 4


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("diseases: {flu: {days: 7}}", "line 2.*it is the same for every disease"),
        ("diseases: {flu: {parameterz: {}}}", "line 2.*parameters"),
        ("diseases: {flu: null, covid: null, rsv: null}", "name at least one"),
        ("diseases: {all: winter}", "cannot be made of several"),
        ("diseases: 3", "give a list of jobs"),
        ("changes: [{multiply: {beta: 0.5}, diseases: flue}]", "line 2.*flu"),
        (
            "scenarios: [{name: a, policy: {stages: [{name: x}, {name: y, above: 1}]}}]",
            "cannot react to their sum",
        ),
    ],
)
def test_faults_are_named_with_their_place(load, text, complaint):
    with pytest.raises(JobError, match=complaint):
        load(f"extends: winter\n{text}\n")
