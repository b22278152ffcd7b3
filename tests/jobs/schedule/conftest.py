import pytest

from surgecast.jobs.schedule import arrival


@pytest.fixture(autouse=True)
def no_wait_for_new_files(monkeypatch):
    monkeypatch.setattr(arrival, "QUIET_SECONDS", 0)
