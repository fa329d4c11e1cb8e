import pytest

from tests.api.calls import SITES, Client
from tests.running import Served


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    """Shared, so each test has instruments of its own."""
    with Served(tmp_path_factory.mktemp("api"), SITES) as service:
        yield service
    assert "Traceback" not in service.log


@pytest.fixture
def client(served):
    with Client(served.grpc) as client:
        yield client
