import gc
import os

import pytest
from hypothesis import settings

from tests.support.broker import Listener, Mosquitto
from tissox_proto.client import connect

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
connect._ANSWER_WITHIN_S = 60.0  # a test's broker may stall, and is then not to blame

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Every library has been imported by now, and no garbage collection need walk them again."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has every tool and recording, so a skip there is a test that silently stopped running."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skip: {report.longrepr}"
    return report


@pytest.fixture
def mosquitto(tmp_path):
    # Behind the usual 20 in flight, a live reading would expire while its subscriber stalls.
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_inflight_messages 10000") as broker:
        yield broker


@pytest.fixture
def listener(mosquitto):
    with Listener(mosquitto.port) as subscribed:
        yield subscribed


@pytest.fixture(scope="module")
def browser():
    from tests.support.browser import chromium  # slow to import, and most tests have no use for it

    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    from tests.support.station import station_with_broker  # slow to import too

    with station_with_broker(tmp_path_factory.mktemp("station")) as running:
        yield running
