"""Registered with pytest on installation. It imports nothing heavy until a test asks for a line."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from ats_services.testing.mock import MockAts
    from ats_services.testing.workshop import Workshop


@pytest.fixture(scope="session")
def _ats_workshop() -> Iterator["Workshop"]:
    from ats_services.testing.workshop import Workshop

    with Workshop() as workshop:
        yield workshop


@pytest.fixture
def mock_ats(_ats_workshop: "Workshop") -> Iterator["MockAts"]:
    """Starts metro lines on a private MQTT broker: ``line = mock_ats.start("line9-case1")``."""
    from ats_services.testing.mock import MockAts

    ats = MockAts(_ats_workshop)
    yield ats
    ats.close()
