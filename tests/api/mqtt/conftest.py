import pytest

from tests.servers import Mosquitto, Subscriber


@pytest.fixture
def broker():
    with Mosquitto() as server:
        yield server


@pytest.fixture
def seen(broker):
    with Subscriber(broker.port) as subscriber:
        yield subscriber
