"""Checking the names in a command."""

from collections.abc import Collection

from ats_protocol.commands.operator import Targeted
from ats_simulator.scenario.errors import unknown
from ats_simulator.track.chains import Chains


class Refusal(Exception):
    """Why a command is rejected."""


def known(what: str, name: str, choices: Collection[str]) -> str:
    if name not in choices:
        raise Refusal(unknown(what, name, choices))
    return name


def targets_of(command: Targeted, chains: Chains, trains: Collection[str]) -> list[str]:
    """A train's name, or a station's platforms. Platforms have a mark that no name can have."""
    if command.train:
        return [known("train", command.train, trains)]
    if not command.station:
        raise Refusal("give a train or a station")
    station = known("station", command.station, chains.sites)
    directions = (
        [known("direction", command.direction, chains.ways)] if command.direction else chains.ways
    )
    return [f"@{station}-{direction}" for direction in directions]


def check_screen_doors(chains: Chains, station: str | None) -> None:
    if station and not chains.sites[station].station.screen_doors:
        raise Refusal(f"{station} has no screen doors; give it screen_doors = true in the scenario")
