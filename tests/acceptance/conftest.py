import pytest

from tests.support.processes import Processes
from tests.support.service import Service


@pytest.fixture(scope="module")
def service():
    """Shared by a module's tests, which keep apart by the names of their markets."""
    with Processes() as processes:
        yield Service(processes)
