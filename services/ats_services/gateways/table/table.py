"""The table that a plan gives. The same scenario always gives the same addresses.

Trains come late, so that a change of timetable moves few other addresses, and routes last, since a
plan at the lowest detail has none. A field that a later release adds must come after all of these,
or it would move the addresses that PLC programs hold.
"""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import get_args

from ats_protocol.plan import Plan
from ats_protocol.topology import Topology
from ats_services.gateways.table import line_fields, track_fields, train_fields
from ats_services.gateways.table.points import Area, Field, Point, Thing
from ats_services.gateways.table.readings import ADDED_TRAINS, Key, blocks_of, trains_of

UNIT_SIZE = 2**16  # what does not fit in one Modbus unit goes on in the next
NAMESPACE_INDEX = 2
COLUMNS = (
    *("name", "modbus_unit", "modbus_table", "modbus_address", "modbus_count", "modbus_scale"),
    *("opcua_node", "type", "access", "number", "of", "description", "values"),
)


class Table:
    def __init__(self, plan: Plan) -> None:
        self.things: dict[Key, list[Point]] = {}
        self.areas: dict[Area, list[Point]] = {area: [] for area in get_args(Area)}
        ends = dict.fromkeys(self.areas, 0)
        for thing, fields in _things(plan):
            points = self.things[thing.kind, thing.id] = []
            for field in fields:
                place = ends[field.area]
                if place % UNIT_SIZE + field.width > UNIT_SIZE:
                    place += -place % UNIT_SIZE
                points.append(Point(thing, field, place))
                self.areas[field.area].append(points[-1])
                ends[field.area] = place + field.width
        self.units = 1 + (max(ends.values()) - 1) // UNIT_SIZE

    def __iter__(self) -> Iterator[Point]:
        return (point for points in self.things.values() for point in points)

    def as_csv(self) -> str:
        """Every cell begins with a word or number of ours, so none can be taken for a formula."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(COLUMNS)
        for point in self:
            thing, field = point.thing, point.field
            unit, address = divmod(point.place, UNIT_SIZE)
            modbus = unit + 1, field.area, address, field.width, f"{1 / field.per_unit:g}"
            node, access = (
                f"ns={NAMESPACE_INDEX};s={point.name}",
                "write" if field.write else "read",
            )
            values = " ".join(f"{number}={name}" for number, name in enumerate(field.choices))
            about = thing.number, thing.title, field.description, values
            writer.writerow((point.name, *modbus, node, field.type, access, *about))
        return text.getvalue()


def _things(plan: Plan) -> Iterator[tuple[Thing, Sequence[Field]]]:
    stations = {
        each.id: each.name + (f" ({each.source_id})" if each.source_id else "")
        for each in plan.stations
    }
    platforms = {
        p.id: f"{stations.get(p.station, p.station)}, {p.direction}" for p in plan.platforms
    }
    screen_doors = {d: platforms[p.id] for p in plan.platforms for d in p.screen_doors or ()}
    aliases = {alias.id: alias.source_id for alias in plan.trains or ()}
    trains = {train: aliases.get(train, train) for train in trains_of(plan)}
    topology = plan.topology or Topology(directions=[], neighbours=[])
    routes = {each.id: f"{each.from_block} to {each.to_block}" for each in topology.routes or ()}
    kinds: list[tuple[str, dict[str, str], Sequence[Field]]] = [
        ("line", {"": ""}, line_fields.LINE),
        ("command", {"": ""}, line_fields.COMMAND),
        ("alarm", _numbered(line_fields.ALARM_ROWS), line_fields.ALARM),
        ("station", stations, line_fields.STATION),
        ("platform", platforms, track_fields.PLATFORM),
        ("screen_doors", screen_doors, track_fields.SCREEN_DOORS),
        ("power", {each.id: each.id for each in plan.power_sections or ()}, track_fields.POWER),
        ("block", {block: block for block in blocks_of(plan)}, track_fields.BLOCK),
        ("points", {each.id: each.id for each in topology.points}, track_fields.POINTS),
        ("added_train", _numbered(ADDED_TRAINS if trains else 0), train_fields.ADDED_TRAIN),
        ("train", trains, train_fields.TRAIN),
        ("route", routes, track_fields.ROUTE),
    ]
    for kind, titles, fields in kinds:
        first = len(trains) + 1 if kind == "added_train" else 1
        for number, (name, title) in enumerate(titles.items(), first):
            words = " ".join(f"{kind.replace('_', ' ')} {title}".split())
            yield Thing(kind, name, number, words), fields


def _numbered(count: int) -> dict[str, str]:
    return {str(row): str(row) for row in range(1, count + 1)}
