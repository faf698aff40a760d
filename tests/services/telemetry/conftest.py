import pytest

from tests.support.telemetry import Uplink


@pytest.fixture
def uplink(tmp_path, mosquitto, listener):
    with Uplink(tmp_path, mosquitto.url) as connected:
        connected.settle()
        yield connected
