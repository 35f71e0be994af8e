"""Where each service and timed trip runs and stops, before it has times."""

from dataclasses import dataclass
from itertools import pairwise

from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.model import Service, TimedTrip
from ats_simulator.track.layout import Layout, Track


@dataclass(frozen=True)
class Path:
    track: Track
    places: tuple[int, ...]  # where it stops

    @property
    def skips(self) -> bool:
        return any(there - here > 1 for here, there in pairwise(self.places))

    @property
    def stations(self) -> list[str]:
        return [self.track.stations[place].id for place in self.places]

    @property
    def is_lap(self) -> bool:
        return self.track.stations[self.places[0]] is self.track.stations[self.places[-1]]


def path_of_service(layout: Layout, service: Service, field: str, circular: bool) -> Path:
    outward = next(iter(layout.tracks.values()))
    listed = service.stops or []
    track = layout.tracks[service.direction or outward.direction]
    first = service.from_station or next(iter(listed), None)
    last = service.to_station or next(reversed(listed), None)
    if circular:
        first = first or outward.stations[0].id
        last = last or first
    else:
        first, last = first or track.stations[0].id, last or track.stations[-1].id
    ends = _follow(layout, [first, last], service.direction, field, circular)
    if not listed:
        return Path(ends.track, tuple(range(ends.places[0], ends.places[1] + 1)))
    between = listed[listed[0] == first :]
    between = between[: len(between) - (between[-1:] == [last])]
    return _follow(
        layout, [first, *between, last], ends.track.direction, f"{field}.stops", circular
    )


def path_of_trip(layout: Layout, trip: TimedTrip, field: str, circular: bool) -> Path:
    if circular and trip.direction is None:
        raise ScenarioError(f"{field}.direction", f"trip {trip.id} is on a circle, so it needs one")
    stations = [stop.station for stop in trip.stops]
    try:
        return _follow(layout, stations, trip.direction, field, circular)
    except ScenarioError as error:
        raise ScenarioError(error.field, f"trip {trip.id}: {error.problem}") from None


def _follow(
    layout: Layout, stations: list[str], direction: str | None, field: str, circular: bool
) -> Path:
    outward, back = layout.tracks.values()
    if direction:
        track = layout.tracks[direction]
    else:
        rises = circular or outward.place_of(stations[1], outward.place_of(stations[0]) or 0)
        track = outward if rises else back
    places: list[int] = []
    for station in stations:
        place = track.place_of(station, places[-1] if places else -1)
        past_a_lap = circular and places and (place or 0) - places[0] > len(track.stations) // 2
        if place is None or past_a_lap:
            raise ScenarioError(
                field,
                f"{station} does not come after {track.stations[places[-1]].id} going "
                f"{track.direction}; a trip runs one way, and at most once round a circle",
            )
        places.append(place)
    return Path(track, tuple(places))
