import pytest

from tests.support.bacnet import AirHandler, Scripted, serving


@pytest.fixture(scope="session")
def _scripted():
    with serving(Scripted()) as server:
        yield server


@pytest.fixture
def device(_scripted):
    _scripted.reset()
    return _scripted


@pytest.fixture
def air_handler():
    with serving(AirHandler()) as server:
        yield server
