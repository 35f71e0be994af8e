"""The shape of a network, as the plan carries it.

Chainage rises in the plan's first direction everywhere. A branch goes on from the chainage of the
station that it leaves, so a position is a chainage and a branch; on the line itself, the branch is
absent.
"""

from typing import Literal

from pydantic import Field

from ats_protocol.message import Identifier, Message

Lie = Literal["normal", "reverse"]


class Branch(Message):
    """A further chain of stations. One that leaves no station is a separate line."""

    id: Identifier
    name: str
    stations: list[Identifier] = Field(description="From the station that it leaves, outwards.")
    leaves: Identifier | None = None
    side: Literal["after", "before"] = Field(
        default="after", description="On a branch before its station, chainage falls outwards."
    )
    junction: Literal["flat", "flying"] = "flat"
    joins: Identifier | None = Field(default=None, description="Where it comes back in.")
    length_m: float | None = Field(default=None, description="From leaves to joins.")
    circumference_m: float | None = None


class Neighbours(Message):
    """Two stations with track between them and no other station."""

    from_station: Identifier = Field(description="The one that the first direction meets first.")
    to_station: Identifier
    length_m: float
    branch: Identifier | None = None
    single: bool = Field(default=False, description="Both directions share one track.")
    crossover: Literal["scissors", "facing", "trailing"] | None = None


class Depot(Message):
    id: Identifier
    station: Identifier
    roads: int = Field(description="Each holds one train.")


class Points(Message):
    """A set of points. A diamond, where two tracks cross, is set and locked in the same way."""

    id: Identifier
    kind: Literal["points", "diamond"]
    position_m: float
    branch: Identifier | None = None
    block: Identifier | None = Field(default=None, description="At its toe. A diamond has none.")


class Link(Message):
    """Where one block leads into another. A train may pass it either way."""

    from_block: Identifier = Field(description="The one that the first direction meets first.")
    to_block: Identifier
    points: dict[str, Lie] | None = Field(default=None, description="How each must lie.")


class Route(Message):
    """A way over a link that the interlocking controls, into the block beyond."""

    id: Identifier
    from_block: Identifier
    to_block: Identifier


class Topology(Message):
    directions: list[Identifier] = Field(description="Chainage rises in the first.")
    neighbours: list[Neighbours]
    branches: list[Branch] = []
    depots: list[Depot] = []
    points: list[Points] = Field(default=[], description="All lie normal when a run begins.")
    routes: list[Route] = []
    links: list[Link] | None = Field(default=None, description="Whenever the plan has blocks.")
