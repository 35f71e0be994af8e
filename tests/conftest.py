import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from tests.support.lines import as_toml, small_line
from tests.support.processes import ATS, Background, Broker, Observer

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=(Phase.explicit, Phase.generate),  # shrinking a whole simulation takes minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Children would inherit a signal that nohup or a background shell has had ignored; a handler, not.
for number in (signal.SIGINT, signal.SIGHUP):
    if signal.getsignal(number) is signal.SIG_IGN:
        signal.signal(number, lambda *_: None)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, since many tests wait for other processes."""
    return (os.cpu_count() or 1) + 1


def pytest_collection_finish():
    """All that the tests import lasts to the end, so no garbage collection need look through it."""
    gc.freeze()


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("ATS_REFERENCE_DATA")
    if not folder:
        pytest.skip("ATS_REFERENCE_DATA does not name the folder of public reference data")
    return Path(folder)


@pytest.fixture(autouse=True)
def _no_settings_from_the_shell(monkeypatch):
    for name in list(os.environ):
        if name.startswith("ATS_") and name not in ("ATS_REFERENCE_DATA", "ATS_BROKER_KIND"):
            monkeypatch.delenv(name)


@pytest.fixture(params=["amqtt", "mosquitto"])
def broker(request, tmp_path):
    running = Broker(request.param, tmp_path)
    yield running
    running.kill()


@pytest.fixture
def mosquitto(tmp_path):
    running = Broker("mosquitto", tmp_path)
    yield running
    running.kill()


@pytest.fixture
def start(tmp_path):
    """Start ``ats`` in the background. Whatever still runs at the end is killed."""
    started = []

    def start_ats(*arguments):
        started.append(Background(tmp_path / f"process-{len(started)}", [*ATS, *arguments]))
        return started[-1]

    yield start_ats
    for each in started:
        each.kill()


@pytest.fixture
def observe():
    observers = []

    def connect(*arguments):
        observers.append(Observer(*arguments))
        return observers[-1]

    yield connect
    for each in observers:
        each.close()


@pytest.fixture
def scenario_file(tmp_path):
    def write(**changes):
        path = tmp_path / "small.toml"
        path.write_text(as_toml(small_line(**changes)), encoding="utf-8")
        return path

    return write
