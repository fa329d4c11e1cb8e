import pytest

from tests.access.keys import Guarded, token


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    with Guarded(tmp_path_factory.mktemp("access")) as service:
        yield service
        assert token("") not in service.get("/metrics")[1]
    assert "Traceback" not in service.log
    assert token("") not in service.log


@pytest.fixture
def channel(guarded):
    with guarded.channel() as channel:
        yield channel
