import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.processes import Processes
from tests.support.receiver import Receiver
from tests.support.service import Service

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 40)),
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """No test can reach the developer's own server or data."""
    for name in [name for name in os.environ if name.startswith("CLASSFAIR_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "share"))
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # Commands start sooner.
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def processes():
    with Processes() as started:
        yield started


@pytest.fixture(scope="module")
def service():
    """Shared by a module's tests, which keep apart by the names of their markets."""
    with Processes() as processes:
        yield Service(processes)


@pytest.fixture
def receiver():
    yield (started := Receiver())
    started.stop()
