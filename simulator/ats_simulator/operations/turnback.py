"""Between two trips: the moves to and from a siding, changing ends, and the layover."""

from collections.abc import Callable

from ats_simulator.engine.agenda import Agenda
from ats_simulator.engine.units import to_ms
from ats_simulator.operations.line_model import LineModel
from ats_simulator.stations.journey import Journey, Stage
from ats_simulator.trains.railway import Driving, Railway


class Turnback:
    """Takes a journey when its train's last trip ends, and hands it back at its first platform."""

    SAVED = ("layovers",)

    def __init__(
        self, model: LineModel, railway: Railway, at_platform: Callable[[Journey], None]
    ) -> None:
        self._run_times, self._railway, self._at_platform = model.run_times, railway, at_platform
        self._change_ends_ms = to_ms(model.scenario.layover.change_ends_s)
        self.layovers: Agenda[Journey] = Agenda()

    def begin(self, journey: Journey, now_ms: int) -> None:
        assert journey.trip.turn
        if journey.trip.turn.into_siding:
            journey.stage = Stage.TO_SIDING
        else:
            self._lay_over(journey, now_ms)

    def stopped(self, journey: Journey, now_ms: int) -> None:
        if journey.stage is Stage.TO_SIDING:
            self._lay_over(journey, now_ms)
        else:
            self._at_platform(journey)

    def do_what_is_due(self, now_ms: int) -> None:
        while self.layovers.next_ms <= now_ms:
            _, journey = self.layovers.pop()
            assert journey.trip.turn
            if way_out := journey.trip.turn.out_of_siding:
                journey.stage = Stage.TO_PLATFORM
                self._railway.place(journey.number, way_out.berths[0])
                self._railway.release(journey.number, way_out.berths[1])
            else:
                self._at_platform(journey)

    def _lay_over(self, journey: Journey, now_ms: int) -> None:
        assert journey.trip.turn
        way_out = journey.trip.turn.out_of_siding
        move_ms = self._run_times.time_ms(*way_out.berths, Driving()) if way_out else 0
        journey.stage = Stage.LAYOVER
        due_ms = max(now_ms + self._change_ends_ms, journey.trip.entry_ms - move_ms)
        self.layovers.add(due_ms, journey)
