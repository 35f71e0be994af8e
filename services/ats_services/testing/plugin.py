"""Registered with pytest on installation. It imports nothing heavy until a test asks for a line."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from ats_services.testing.host import LineHost
    from ats_services.testing.mock import MockAts

BROKER_KINDS = ("auto", "mosquitto", "embedded")
_USED = pytest.StashKey[str]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("ats", "mock_ats")
    group.addoption(
        "--ats-broker", metavar="URL", help="Your own MQTT broker. Default: a private one."
    )
    group.addoption(
        "--ats-broker-kind",
        choices=BROKER_KINDS,
        help="The private broker. Default: ATS_BROKER_KIND, or else Mosquitto if it is installed.",
    )


def pytest_terminal_summary(terminalreporter: "pytest.TerminalReporter") -> None:
    if used := terminalreporter.config.stash.get(_USED, None):
        terminalreporter.write_line(f"mock_ats started {used}")


@pytest.fixture(scope="session")
def _ats_host(pytestconfig: pytest.Config) -> Iterator["LineHost"]:
    from ats_services.testing.host import LineHost

    kind = pytestconfig.getoption("ats_broker_kind") or os.environ.get("ATS_BROKER_KIND") or "auto"
    if kind not in BROKER_KINDS:
        raise ValueError(f"ATS_BROKER_KIND: found {kind!r}; give {', '.join(BROKER_KINDS)}")
    with LineHost(kind) as host:
        yield host
        if host.private:
            address, kind = host.private
            name = "a private Mosquitto" if kind == "mosquitto" else "the embedded broker"
            pytestconfig.stash[_USED] = f"{name} at {address}"


@pytest.fixture
def mock_ats(_ats_host: "LineHost", pytestconfig: pytest.Config) -> Iterator["MockAts"]:
    """Starts metro lines on a private MQTT broker: ``line = mock_ats.start("line9-case1")``."""
    from ats_services.testing.mock import MockAts

    ats = MockAts(_ats_host, pytestconfig.getoption("ats_broker"))
    yield ats
    ats.close()
