"""Where a scenario's variation meets a trip: when it starts, each dwell, and each run."""

from ats_protocol.commands import SetRunning
from ats_simulator.scenario.model import Scenario
from ats_simulator.stations.journey import Journey
from ats_simulator.timetable.trips import Call, Leg, Trip
from ats_simulator.timetable.variations import Platform, Variations


class Drivers(Variations):
    def __init__(self, scenario: Scenario) -> None:
        assert scenario.variation
        super().__init__(scenario.variation, scenario.seed, scenario.line.directions)
        self._has_passengers = scenario.passengers is not None
        self._slow_share = scenario.running.slow_share

    def late_start_ms(self, trip: Trip) -> int:
        return self.start_ms(trip.id, _platform(trip.pattern.calls[0]))

    def arrived(self, journey: Journey, delay_ms: int) -> None:
        """Change how long it needs, and how early it may leave. A trip's ends are layovers."""
        call, platform = journey.call, _platform(journey.call)
        if not journey.index:
            journey.early_ms = -self.late_start_ms(journey.trip)
            return
        journey.early_ms = self.early_ms(platform)
        if journey.at_last_call and not journey.trip.pattern.onward:
            return
        usual_ms = call.dwell_ms - call.waiting_ms
        needed_ms, least_ms = self.dwell(journey.trip.id, journey.index, platform, usual_ms)
        journey.boarded_ms = journey.arrival_ms + least_ms
        if not self._has_passengers:
            journey.overrun_ms += needed_ms - usual_ms
        elif needed_ms != usual_ms:
            journey.overrun_ms = delay_ms + needed_ms - call.dwell_ms

    def aim_ms(self, journey: Journey, leg: Leg, run_ms: int) -> int | None:
        """The time that the driver takes, given the one asked for. None if a mode decides it."""
        order, trip = journey.orders.get("set_running"), journey.trip.id
        stations = journey.call.berth.station.id, leg.berth.station.id
        ordered = isinstance(order, SetRunning) and bool(order.run_ms) and not journey.skips
        if isinstance(order, SetRunning) and order.mode in ("recovery", "slow"):
            if (usual_ms := self.usual_run_ms(stations)) is None:
                return None
            ordered = True
            run_ms = round(usual_ms / self._slow_share) if order.mode == "slow" else 0
        return self.run_ms(trip, journey.index, stations, run_ms, ordered=ordered)

    def miss(self, journey: Journey, *, arrival: bool) -> bool | None:
        """True if this event is never reported, and otherwise None, which is left off the wire."""
        visit = journey.trip.id, journey.index, _platform(journey.call)
        return self.is_unreported(*visit, arrival=arrival) or None


def _platform(call: Call) -> Platform:
    return call.berth.station.id, call.berth.direction
