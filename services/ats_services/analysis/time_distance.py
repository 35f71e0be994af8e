"""The report's time-distance diagram, along one way through the network."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from ats_protocol.events import RestrictionChanged
from ats_protocol.message import abridged
from ats_protocol.network import Network, Place, Way
from ats_protocol.plan import DAY_MS, Plan, Station
from ats_protocol.schedule import Schedule
from ats_services.analysis.incidents import AFTERMATH_MS, Incident, Stand
from ats_services.analysis.plots import (
    DELAYED_TRAIN,
    HOLD,
    PLAN,
    RETURNING,
    TRAIN,
    Key,
    Point,
    as_svg,
    by_trip,
    figure_style,
    finish_panels,
    panels_for,
)
from ats_services.analysis.record import RunRecord
from ats_services.analysis.results import Results
from ats_services.analysis.stops import StopVisit
from ats_services.errors import BadInput

CLOSED, RESTRICTED = "#efb9b3", "#f7e3b0"
WINDOW_MS = 2 * 3_600_000
LONGEST_WINDOW_MS = 12 * 3_600_000
EDGE_MS = 3_600_000  # drawn beyond the window, so that lines run right to its edges
LEAD_IN_MS = 900_000
LABELS = 42  # that a panel has room for
LONGEST_LABEL = 24
PALEST = 0.62  # the lightness beyond which a route's colour would not show on white

Window = tuple[int, int]
Fix = tuple[int, float | None]  # a time, and a distance unless it is off the way


def worst_incident(record: RunRecord) -> Incident | None:
    return max(record.incidents.incidents, key=lambda i: i.until_ms - i.from_ms, default=None)


def window_ms(results: Results) -> Window | None:
    """The part of a long run that the diagram has room for: an incident, or the worst lateness."""
    record = results.record
    if not record.visits:
        return None
    first_ms, last_ms = record.visits[0].arrival.time_ms, record.visits[-1].arrival.time_ms
    if last_ms - first_ms <= 1.5 * WINDOW_MS:
        return None
    if (incident := worst_incident(record)) and incident.from_ms < last_ms:
        twins = results.unregulated.incidents.incidents
        until_ms = max(i.until_ms for i in (incident, *twins) if i.from_ms == incident.from_ms)
        start_ms = incident.from_ms - LEAD_IN_MS
        span_ms = min(max(until_ms + AFTERMATH_MS - start_ms, WINDOW_MS), LONGEST_WINDOW_MS)
        return start_ms, min(start_ms + span_ms, results.end.time_ms)
    visits = results.unregulated.visits or record.visits
    worst = max(visits, key=lambda visit: visit.lateness_ms or 0)
    start_ms = worst.arrival.time_ms // 900_000 * 900_000 - WINDOW_MS // 2
    start_ms = max(min(start_ms, last_ms - WINDOW_MS), first_ms)
    return start_ms, start_ms + WINDOW_MS


def ways_shown(results: Results) -> list[Way]:
    """The busiest first, unless the worst incident lay on another."""
    network, incident = Network(results.header.plan), worst_incident(results.record)
    struck = [
        stretch.gap
        for cause in (incident.causes if incident else ())
        if isinstance(cause.event, RestrictionChanged)
        for stretch in network.covered_by(cause.event)
    ]
    return sorted(network.main_ways(), key=lambda way: not any(gap in way for gap in struck))


def chosen_way(plan: Plan, given: str) -> Way:
    """From ``--path``: two stations or more, each by its id or its source's."""
    ids = {name: each.id for each in plan.stations for name in (each.source_id, each.id)}
    names = [name.strip() for name in given.split(",")]
    if strange := [name for name in names if name not in ids]:
        raise BadInput(f"--path: there is no station {abridged(strange[0])}")
    if len(names) < 2:
        raise BadInput(f"--path: found {abridged(given)}; give two stations or more, as FROM,TO")
    if way := Network(plan).way_through(ids[name] for name in names):
        return way
    raise BadInput(f"--path: no train can run through {', '.join(names)} without reversing")


def time_distance_svg(results: Results, way: Way | None = None) -> str:
    diagram = Diagram(results, way or ways_shown(results)[0])
    with figure_style():
        figure, panels = panels_for(results, height_in=4.3)
        for axes, record in panels:
            diagram.draw(axes, record)
        finish_panels(figure, panels, list(diagram.keys))
        return as_svg(figure)


class Diagram:
    def __init__(self, results: Results, way: Way) -> None:
        self._plan, self._end_ms = results.header.plan, results.end.time_ms
        self._network, self._schedule = Network(self._plan), Schedule(self._plan)
        self._way = way = Way([self._network.gaps[gap.index] for gap in way.gaps])
        self._stations_m = dict(zip(way.stations[::-1], way.distances_m[::-1], strict=True))
        self._window = window_ms(results)
        self._delayed = {trip for trip, _ in results.model.delays_ms}
        self._routes = {each.id: each for each in self._plan.public_routes or () if each.colour}
        self._route_of = {trip.id: trip.route for trip in self._plan.trips}
        self.keys: dict[Key, None] = {}  # what has been drawn, in order

    def draw(self, axes: Axes, record: RunRecord) -> None:
        visits = [*record.visits, *record.berthed.values()]
        first_ms = min((visit.arrival.time_ms for visit in visits), default=self._end_ms)
        start_ms, end_ms = self._window or (first_ms, self._end_ms)
        shown = [v for v in visits if start_ms - EDGE_MS < v.arrival.time_ms < end_ms + EDGE_MS]
        stands = defaultdict[str, list[Stand]](list)
        for stand in (*record.incidents.stands, *record.incidents.standing.values()):
            stands[stand.train].append(stand)
        groups = defaultdict[Key, list[list[Point]]](list)
        for trip, its in by_trip(shown).items():
            fixes = self._fixes(its, stands[its[0].arrival.train])
            groups[self._key(trip, its[0].arrival.direction)] += self._lines(fixes)
        groups[Key("Plan", PLAN, 0.7)] = list(self._planned(start_ms, end_ms))
        groups[Key("Hold", HOLD, 4)] = [
            line for v in shown if v.extra_ms > 0 for line in self._lines(self._fixes([v], []))
        ]
        for key, lines in sorted(groups.items(), key=lambda group: group[0].width):
            if lines:
                self.keys[key] = None
                axes.add_collection(LineCollection(lines, colors=key.colour, linewidths=key.width))
        self._draw_restrictions(axes, record)
        self._label_stations(axes)
        if end_ms > start_ms:
            axes.set_xlim(start_ms / 60_000, end_ms / 60_000)
        axes.set_ylim(-0.03 * self._way.length_m, 1.03 * self._way.length_m)

    def _key(self, trip: str, direction: str) -> Key:
        if trip in self._delayed:
            return DELAYED_TRAIN
        if (route := self._routes.get(self._route_of.get(trip) or "")) and route.colour:
            return Key(route.short_name or route.name, _visible(route.colour), TRAIN.width)
        if direction == self._plan.patterns[0].direction:
            return TRAIN
        return Key("Other direction", RETURNING, 0.75)

    def _fixes(self, visits: list[StopVisit], stands: list[Stand]) -> list[Fix]:
        """One trip's. A stand that has not ended is drawn to the end of the run."""
        fixes = list[Fix]()
        for visit, following in zip(visits, [*visits[1:], None], strict=True):
            at_m = self._stations_m.get(visit.arrival.station)
            left_ms = self._end_ms if visit.departure_ms is None else visit.departure_ms
            fixes += [(visit.arrival.time_ms, at_m), (left_ms, at_m)]
            for stand in stands[bisect_left(stands, left_ms, key=lambda each: each.from_ms) :]:
                if following and stand.from_ms > following.arrival.time_ms:
                    break
                if not following and stand.to_ms:  # it ended, so it is of a later trip
                    break
                place = self._network.locate(stand.branch, stand.position_m)
                at_m = self._way.distance_m(self._way.adopt(place))
                fixes += [(stand.from_ms, at_m), (stand.to_ms or self._end_ms, at_m)]
        return fixes

    def _planned(self, start_ms: int, end_ms: int) -> Iterator[list[Point]]:
        for trip in self._schedule.starting(start_ms - DAY_MS // 4, end_ms):
            trip_ms, calls = self._schedule.trip(trip).start_ms, self._schedule.pattern(trip).calls
            if trip_ms + calls[-1].departure_ms >= start_ms:
                yield from self._lines(
                    (trip_ms + ms, self._stations_m.get(call.station))
                    for call in calls
                    for ms in (call.arrival_ms, call.departure_ms)
                )

    def _lines(self, fixes: Iterable[Fix]) -> Iterator[list[Point]]:
        """A line is broken where it leaves the way, and runs to the edge at a circle's origin."""
        lap_m, line = self._way.length_m, list[Point]()
        for (from_ms, from_m), (to_ms, to_m) in pairwise(fixes):
            if from_m is None or to_m is None:
                yield from [line] if line else ()
                line = []
                continue
            line = line or [(from_ms / 60_000, from_m)]
            if self._way.is_circle and abs(to_m - from_m) > lap_m / 2:
                edge_m = lap_m if from_m > to_m else 0.0
                before_m, after_m = abs(edge_m - from_m), abs(lap_m - edge_m - to_m)
                crossing = (from_ms + (to_ms - from_ms) * before_m / (before_m + after_m)) / 60_000
                yield [*line, (crossing, edge_m)]
                line = [(crossing, lap_m - edge_m)]
            line.append((to_ms / 60_000, to_m))
        yield from [line] if line else ()

    def _draw_restrictions(self, axes: Axes, record: RunRecord) -> None:
        for cause in (each for incident in record.incidents.incidents for each in incident.causes):
            if not isinstance(cause.event, RestrictionChanged):
                continue
            name, colour = (
                ("Restricted", RESTRICTED) if cause.event.code_kmh else ("Closed", CLOSED)
            )
            minutes = ((cause.to_ms or self._end_ms) - cause.from_ms) / 60_000
            for gap, from_m, to_m in self._network.covered_by(cause.event):
                if (low_m := self._way.distance_m(Place(gap, from_m))) is not None:
                    corner = cause.from_ms / 60_000, low_m
                    axes.add_patch(
                        Rectangle(corner, minutes, to_m - from_m, color=colour, zorder=0)
                    )
                    self.keys[Key(name, colour, 7)] = None

    def _label_stations(self, axes: Axes) -> None:
        """As many as have room."""
        labels: dict[float, str] = {}
        for station, at_m in zip(self._way.stations, self._way.distances_m, strict=True):
            if not labels or at_m - max(labels) >= self._way.length_m / LABELS:
                labels[at_m] = _label(self._network.stations[station])
        axes.set_yticks(list(labels), list(labels.values()), fontsize=7)
        axes.grid(axis="y", color="#eff1f2", linewidth=0.6)


def _label(station: Station) -> str:
    """A short id is what people call it by. A long one is a feed's."""
    if len(station.id) <= 4 and station.source_id is None:
        text = f"{station.name} {station.id}"
        return text if len(text) <= LONGEST_LABEL and station.name != station.id else station.id
    name = station.name
    return name if len(name) <= LONGEST_LABEL else f"{name[: LONGEST_LABEL - 1]}…"


def _visible(colour: str) -> str:
    channels = [int(colour[n : n + 2], 16) / 255 for n in (1, 3, 5)]
    lightness = sum(weight * c for weight, c in zip((0.3, 0.59, 0.11), channels, strict=True))
    scale = min(PALEST / lightness, 1.0) if lightness else 1.0
    return "#" + "".join(f"{round(255 * scale * each):02x}" for each in channels)
