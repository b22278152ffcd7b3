"""What a director is told of a region's data."""

import re

import numpy as np
import pytest
import winter_runs
from synthetic_store import epidemic
from units import before_runs

from surgecast.jobs.summary import Results
from surgecast.jobs.summary.cautions import cautions
from surgecast.jobs.summary.shown import Shown


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """Texas has a spike in its influenza patients, and New York misses two weeks."""
    rows = winter_runs.export(states=["TX", "NY", "CA"])
    state, week = rows["Geographic aggregation"], rows["Week Ending Date"]
    rows.loc[(state == "TX") & (week == "2025-01-11"), "Total ICU Patients Hospitalized with Influenza"] *= 12
    rows.loc[(state == "NY") & week.between("2024-12-21", "2024-12-28"), rows.columns[2:]] = np.nan
    job = winter_runs.two_diseases(tmp_path_factory.mktemp("faulty"), rows, regions=["TX", "NY", "CA"])
    return before_runs(job).warnings


def told(warnings, region):
    results = Shown(Results(epidemic(regions=["TX", "NY", "CA"], total_region="US", warnings=warnings)))
    results.diseases = {"flu": "Influenza", "covid": "COVID-19"}
    return cautions(results, region or results.total[0])


def test_each_fault_is_told_once_in_plain_words_and_only_in_its_region(faulty):
    assert len([each for each in faulty if each["region"] == "NY"]) > 2
    assert told(faulty, "NY") == ["Some reports are missing for a week or more from December 21, 2024."]
    texas = told(faulty, "TX")
    assert texas[0].startswith("For Influenza, reporting of ICU patients looks faulty on January 11, 2025")
    assert not re.search("_|--|flu:", " ".join(texas))
    assert told(faulty, "CA") == []


def test_the_sum_names_the_regions_that_have_cautions(faulty):
    (sentence,) = told(faulty, None)
    assert "TX" in sentence and "NY" in sentence and "CA" not in sentence


def test_an_earlier_releases_warning_is_mentioned_but_not_quoted():
    warnings = [
        {"region": "TX", "message": "Give --map icu_census=COLUMN"},
        {"region": "", "message": "Idle"},
    ]
    (sentence,) = told(warnings, "TX")
    assert "raised a warning" in sentence and "--map" not in sentence
    assert told(warnings, "NY") == []
