import dask.config
import pytest

from mintpy_phasebias.engine import jobqueue, jobs


@pytest.fixture
def section(tmp_path, monkeypatch):
    """The user's jobqueue section, which keeps Dask on loopback."""
    monkeypatch.setattr(jobs, "SECONDS_BETWEEN_LOOKS", 1)
    jobqueue.load_jobqueue()
    mine = {
        "log-directory": str(tmp_path / "logs"),
        "scheduler-options": {"host": "127.0.0.1"},
        "worker-extra-args": ["--host", "127.0.0.1"],
    }
    with dask.config.set({"jobqueue.mine": mine}):
        yield mine
