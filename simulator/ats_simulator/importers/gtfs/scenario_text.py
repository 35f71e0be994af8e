"""An import as text: a scenario that a person can read and edit, and its timetable beside it."""

import textwrap
from collections.abc import Iterator
from itertools import pairwise

from ats_simulator.importers.gtfs.fitting import MIN_SEPARATION_S
from ats_simulator.importers.gtfs.ids import Ids
from ats_simulator.importers.gtfs.imported_network import DIRECTIONS, ImportedNetwork
from ats_simulator.importers.gtfs.layout import Chain
from ats_simulator.importers.gtfs.text import one_line
from ats_simulator.importers.gtfs.timetable_text import timetable_csv
from ats_simulator.importers.gtfs.workings import MIN_DWELL_S, PLANNED_DWELL_S
from ats_simulator.importers.toml_text import SCENARIO as SCENARIO
from ats_simulator.importers.toml_text import (
    TIMETABLE,
    WIDTH,
    printable,
    toml_keys,
    toml_value,
)
from ats_simulator.scenario.model import FORMAT_VERSION, Dwell

# Points lie a block from their platform, and even under moving block they pass one train at a time.
SHORT_BLOCKS_M = {"fixed_block": 100, "moving_block": 60}
ASSUMED = "  # assumed"
DATES = range(1970, 3000)  # the years that a scenario may have


def files_of(network: ImportedNetwork) -> dict[str, str]:
    ids = Ids(network)
    parts = (_heading, _top, _track, _equipment, _bends)
    scenario = "".join(f"{line}\n" for part in parts for line in part(network, ids))
    return {SCENARIO: scenario, TIMETABLE: timetable_csv(network, ids)}


def _heading(network: ImportedNetwork, ids: Ids) -> Iterator[str]:
    yield "# Imported from GTFS. Stations and times are the feed's. The values marked are assumed,"
    yield "# and so are the defaults for all that is not given, such as doors, mass and gradients."
    for title, notes in network.findings.by_title(in_full=True).items():
        yield f"#\n# {title}:"
        for note in notes:
            yield textwrap.fill(
                printable(note), WIDTH, initial_indent="# - ", subsequent_indent="#   "
            )
    yield ""


def _top(network: ImportedNetwork, ids: Ids) -> Iterator[str]:
    yield from _keys(
        format_version=FORMAT_VERSION,
        description=f"{network.name} on {network.day}, from {network.feed_name}",
        service_date=str(network.day) if network.day.year in DATES else None,
        timezone=network.timezone,
        trips=TIMETABLE,
    )
    yield "public_routes = ["
    for route in network.routes.values():
        fields = _inline(
            id=ids.routes[route.id],
            name=route.long_name or route.short_name or one_line(route.id),
            short_name=route.short_name or None,
            colour=route.colour,
            text_colour=route.text_colour,
            route_type=route.route_type,
            source_id=route.id,
        )
        yield f"    {fields},"
    yield "]"


def _track(network: ImportedNetwork, ids: Ids) -> Iterator[str]:
    line, *branches = network.layout.chains
    speed_kmh = network.equipment.top_speed_kmh
    yield "\n[line]"
    yield from _keys(id=ids.line, name=network.name)
    yield f"speed_limit_kmh = {speed_kmh}{ASSUMED}"
    if _has_points(network):
        yield f"turnout_limit_kmh = {speed_kmh}{ASSUMED}"
    yield from _chain(network, ids, line)
    for chain in branches:
        first, last = (network.places[chain.way[end]].name for end in (0, -1))
        route = ids.main_route[chain]
        yield "\n[[branches]]"
        yield from _keys(
            id=ids.places[chain],
            name=f"{route.long_name or route.name}: {first} to {last}",
            leaves=ids.places[chain.way[0]] if chain.leaves else None,
            side="before" if chain.sign < 0 else None,
        )
        if chain.leaves:
            yield f'junction = "flying"{ASSUMED}'
        yield from _chain(network, ids, chain)


def _has_points(network: ImportedNetwork) -> bool:
    has_junctions = any(chain.leaves for chain in network.layout.chains)
    return bool(has_junctions or network.fitting.loops or network.turning.turnbacks)


def _chain(network: ImportedNetwork, ids: Ids, chain: Chain) -> Iterator[str]:
    positions_m = network.layout.positions_m(chain.way)
    if chain.circular:
        yield from _keys(circumference_m=positions_m[-1])
    elif chain.joins:
        yield from _keys(joins=ids.places[chain.way[-1]], length_m=positions_m[-1])
    if legs := [e for e in pairwise(chain.way[:: chain.sign]) if e in network.turning.crossovers]:
        crossovers = (_inline(between=[ids.places[each] for each in leg]) for leg in legs)
        yield f"crossovers = [{', '.join(crossovers)}]{ASSUMED}"
    if chain.stations:
        own_positions_m = positions_m[1:] if chain.leaves else positions_m
        yield "stations = ["
        for station, position_m in zip(chain.stations, own_positions_m, strict=False):
            yield f"    {_station(network, ids, station, position_m)}"
        yield "]"


def _station(network: ImportedNetwork, ids: Ids, station: str, position_m: int) -> str:
    place, turnback = network.places[station], network.turning.turnbacks.get(station)
    loops = [way for sign, way in DIRECTIONS.items() if (sign, station) in network.fitting.loops]
    fields = _inline(
        id=ids.places[station],
        position_m=position_m,
        name=place.name,
        lat=place.point and round(place.point[0], 6),
        lon=place.point and round(place.point[1], 6),
        source_id=place.id,
        passing_loop=(len(loops) > 1 or loops[0]) if loops else None,
        turnback=turnback and turnback.kind,
        sidings=(turnback and turnback.sidings) or None,
    )
    assumed = [name for name, there in (("the loop", loops), ("the turnback", turnback)) if there]
    return f"{fields},{ASSUMED}: {' and '.join(assumed)}" if assumed else f"{fields},"


def _equipment(network: ImportedNetwork, ids: Ids) -> Iterator[str]:
    yield "\n[train]"
    for key, value in network.equipment.train().items():
        yield f"{key} = {value:g}{ASSUMED}"

    yield "\n[signalling]"
    yield f'mode = "{network.signalling_mode}"{ASSUMED}'
    yield f"min_separation_s = {MIN_SEPARATION_S}{ASSUMED}"
    if _has_points(network):
        yield f"block_length_m = {SHORT_BLOCKS_M[network.signalling_mode]}{ASSUMED}"
    if codes := network.equipment.codes():
        yield f"codes = [{ASSUMED}"
        yield from (f"    {_inline(**code)}," for code in codes)
        yield "]"

    visits = (visit for trip in network.fitting.trips for visit in trip.visits)
    longest_dwell_s = max(visit.departure_s - visit.arrival_s for visit in visits)
    yield "\n[dwell]"
    yield f"planned_s = {PLANNED_DWELL_S}{ASSUMED}"
    yield f"min_s = {MIN_DWELL_S}{ASSUMED}"
    yield f"max_s = {max(Dwell().max_s, longest_dwell_s):g}{ASSUMED}"


def _bends(network: ImportedNetwork, ids: Ids) -> Iterator[str]:
    for leg in network.layout.legs:
        if points := network.distances.bends(*map(network.layout.original, leg)):
            yield "\n[[bends]]"
            rounded = [[round(lat, 5), round(lon, 5)] for lat, lon in points]
            yield from _keys(between=[ids.places[each] for each in leg], points=rounded)


def _keys(**fields: object) -> list[str]:
    return toml_keys(fields)


def _inline(**fields: object) -> str:
    return toml_value(fields)
