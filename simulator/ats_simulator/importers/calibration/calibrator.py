"""From a recorded day to the fields of a scenario that runs as that railway does."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import Any

from ats_protocol.message import abridged
from ats_simulator.importers.calibration import fitting
from ats_simulator.importers.calibration.fitting import LEAST_DWELL_S, Fit
from ats_simulator.importers.calibration.samples import Place, by_place, dwells_of, runs_of
from ats_simulator.importers.calibration.timetable import timed_trips, with_gaps_filled
from ats_simulator.importers.calibration.track import Track
from ats_simulator.importers.calibration.turns import Turn, most_at_once, quickest_s, turns_of
from ats_simulator.importers.gtfs.equipment import LADDER, Equipment
from ats_simulator.importers.observed.day import Day, Journey
from ats_simulator.scenario.loading import parse_scenario
from ats_simulator.scenario.model import FORMAT_VERSION, MAX_SIDINGS, Dwell
from ats_simulator.timetable.timetable import Timetable
from ats_simulator.trains.network import Network
from ats_simulator.trains.run_times import RunTimes

LEAST_TRIPS, LEAST_TIMES = 20, 50
TOLERATED_S = 5  # over a whole line, or in one turn
WORTH_A_FASTER_TRAIN = 0.9  # it must cut the time that is lost to this share
LONGEST_CHANGE_ENDS_S = 600
PROBE_RUN_MS = 4 * 3_600_000
NAMES_SHOWN = 5
# Brisk, since the times that were recorded already hold what the real signals cost.
SIGNALLING = {"block_length_m": 100, "min_separation_s": 10, "junction_wait_s": 0}


class TooLittleData(ValueError):
    """The text says what is missing."""


@dataclass(frozen=True)
class Calibration:
    fields: dict[str, Any]
    notes: list[str]


def calibrate(day: Day, evidence: Sequence[Journey] | None = None) -> Calibration:
    """The timetable is the whole day's. The variation is fitted to those trips, or else to all."""
    return _Calibrator(day, {trip.id for trip in evidence or day.trips}).calibration()


def require_enough(day: Day) -> None:
    scheduled = [trip for trip in day.trips if trip.scheduled and len(trip.seen) > 1]
    runs, dwells = (
        sum(map(len, by_place(each).values()))
        for each in ((runs_of(t.visits) for t in scheduled), map(dwells_of, scheduled))
    )
    counts = (
        (len(scheduled), LEAST_TRIPS, "trips with planned times that were seen at two stops"),
        (runs, LEAST_TIMES, "runs of those with an actual departure and the next arrival"),
        (dwells, LEAST_TIMES, "dwells of those with an actual arrival and departure"),
    )
    if missing := [f"{n} {what}, and needs {least}" for n, least, what in counts if n < least]:
        raise TooLittleData(f"too little data to fit. It has {'; it has '.join(missing)}")


def _worked_out(fields: dict[str, Any]) -> Timetable:
    scenario = parse_scenario(fields)
    network = Network(scenario)
    return Timetable(scenario, network, RunTimes(network))


class _Calibrator:
    def __init__(self, day: Day, evidence: set[str]) -> None:
        require_enough(day)
        self._day, self._evidence, self._notes = day, evidence, list[str]()
        self._track = Track(day, self._notes)
        carried = [trip for trip in day.trips if self._track.carries(trip)]
        self._trips = with_gaps_filled(carried, day.positions_m)
        self._scheduled = [trip for trip in self._trips if trip.scheduled]
        kept = {trip.id for trip in carried}
        if lost := [abridged(t.id) for t in day.trips if t.scheduled and t.id not in kept]:
            self._notes.append(
                f"Trips left out, for having one stop or not running one way along the track: "
                f"{len(lost)}, such as {', '.join(lost[:NAMES_SHOWN])}."
            )
        if len(self._scheduled) < LEAST_TRIPS:
            raise TooLittleData(
                f"only {len(self._scheduled)} of its planned trips run one way along the stations, "
                f"and it needs {LEAST_TRIPS}. Check the stations' positions"
            )
        self._turns = turns_of(self._scheduled)
        self._turnbacks: dict[str, dict[str, Any]] = {}
        self._equipment = LADDER[1]

    def calibration(self) -> Calibration:
        at: dict[str, list[Turn]] = defaultdict(list)
        for turn in self._turns:
            if turn.before.direction != turn.after.direction:
                at[turn.station].append(turn)
        for station, turns in at.items():
            sidings = min(most_at_once(turns) + 2, MAX_SIDINGS)
            self._turnbacks[station] = {"turnback": "siding", "sidings": sidings}
        change_ends_s = self._fit_turnbacks(at, self._fit())
        fit = self._fit()
        fields, put_back = self._fields(fit)
        fields["layover"] = {"change_ends_s": change_ends_s}
        fields["variation"] = self._variation(fit)
        self._notes.append(
            f"Assumed: the train, which does {self._equipment.top_speed_kmh} km/h, the signalling, "
            "the turnbacks, and no passengers. Where the log's runs are quicker than that train's, "
            "the difference comes off the dwell at their end."
        )
        if put_back:
            self._notes.append(f"{put_back} planned times were too close, and are put back.")
        return Calibration(fields, self._notes)

    def _fit(self) -> Fit:
        """With the slowest train that can keep the day's times."""
        trips = [trip for trip in self._trips if trip.id in self._evidence]
        platform_of = {
            (a.station, b.station): (b.station, trip.direction)
            for trip in self._trips
            for a, b in pairwise(trip.visits)
        }
        chosen: tuple[float, Equipment, Fit] | None = None
        for equipment in LADDER[1:]:
            fit = fitting.fit(trips, self._turns)
            short_s = fit.move_to_runs(self._fastest_s(equipment, fit, platform_of), platform_of)
            if chosen and short_s > WORTH_A_FASTER_TRAIN * chosen[0]:
                break
            chosen = short_s, equipment, fit
            if short_s <= TOLERATED_S:
                break
        assert chosen
        short_s, self._equipment, fit = chosen
        note = f"No train can keep the log's quickest runs, so trips lose up to {short_s:.0f} s."
        if short_s > TOLERATED_S and note not in self._notes:
            self._notes.append(note)
        return fit

    def _fastest_s(
        self, equipment: Equipment, fit: Fit, platform_of: dict[Place, Place]
    ) -> dict[Place, float]:
        """What a trip with hours to spare on each run could give up shows how quick a train is."""
        ids, runs = self._track.ids, list(fit.runs_s)
        probes = [
            {
                "id": str(n),
                "direction": platform_of[a, b][1],
                "stops": [
                    {"station": ids[a], "departure": "01:00"},
                    {"station": ids[b], "arrival": f"{1 + PROBE_RUN_MS // 3_600_000}:00"},
                ],
            }
            for n, (a, b) in enumerate(runs)
        ]
        if not probes:
            return {}
        timetable = _worked_out(self._railway(equipment) | {"trips": probes})
        return {
            runs[int(trip.id)]: (PROBE_RUN_MS - trip.pattern.calls[1].spare_ms) / 1000
            for trip in timetable.trips
        }

    def _fit_turnbacks(self, at: dict[str, list[Turn]], fit: Fit) -> int:
        """Give each terminus a way to turn that is quick enough, and return the time left over."""
        while at:
            fields, _ = self._fields(fit)
            timetable = _worked_out(fields | {"layover": {"change_ends_s": 0}})
            sources = {each["id"]: each.get("source_id", each["id"]) for each in fields["trips"]}
            slack_ms = {sources[t.id]: t.turn.slack_ms for t in timetable.trips if t.turn}
            spare_s = {}
            for station, turns in at.items():
                needs_ms = [
                    turn.planned_ms[1] - turn.planned_ms[0] - slack_ms[turn.after.id]
                    for turn in turns
                    if slack_ms.get(turn.after.id)
                ]
                moved_s = fit.moved_s.get((station, turns[0].before.direction), 0)
                spare_s[station] = (
                    quickest_s(turns) - moved_s - min(needs_ms, default=PROBE_RUN_MS) / 1000
                )
            slow = [station for station, seconds in spare_s.items() if seconds < -TOLERATED_S]
            if not slow:
                return round(min(max(min(spare_s.values()), 0), LONGEST_CHANGE_ENDS_S))
            for station in slow:
                had = self._turnbacks.pop(station)
                if had["turnback"] == "siding" and self._track.is_an_end(station):
                    self._turnbacks[station] = {"turnback": "platforms"}
                    continue
                del at[station]
                self._turns = [turn for turn in self._turns if turn.station != station]
                self._notes.append(
                    f"Trains turn at {abridged(station)} more quickly than ours can, so each trip "
                    "from there has a train of its own."
                )
        return 0

    def _railway(self, equipment: Equipment) -> dict[str, Any]:
        tables = self._track.tables(self._turnbacks)
        tables["line"] = {"speed_limit_kmh": equipment.top_speed_kmh} | tables["line"]
        codes = equipment.codes()
        return {
            "format_version": FORMAT_VERSION,
            **tables,
            "train": equipment.train(),
            "signalling": SIGNALLING | ({"codes": codes} if codes else {}),
        }

    def _fields(self, fit: Fit) -> tuple[dict[str, Any], int]:
        day, longest_s = self._day, round(Dwell().max_s)
        dwells_s = {
            platform: min(max(round(table["50"]), LEAST_DWELL_S), longest_s)
            for platform, table in fit.dwells_s.items()
        }
        usual_s = round(min(median(dwells_s.values() or [longest_s]), Dwell().planned_s))
        trips, put_back = timed_trips(
            self._scheduled, self._turns, self._track.ids, dwells_s, usual_s
        )
        calendar = {"service_date": day.date, "timezone": day.timezone}
        fields = {
            "format_version": FORMAT_VERSION,
            "description": f"{day.name[:200]}, fitted to {day.date or 'a recorded day'}",
            **{key: value for key, value in calendar.items() if value},
            **self._railway(self._equipment),
            "dwell": {"planned_s": usual_s, "min_s": LEAST_DWELL_S},
            "trips": trips,
        }
        return fields, put_back

    def _variation(self, fit: Fit) -> dict[str, Any]:
        ids, trips = self._track.ids, [t for t in self._trips if t.id in self._evidence]
        scheduled = [trip for trip in trips if trip.scheduled]
        starts_ms = [trip.visits[0].planned_departure_ms or 0 for trip in self._scheduled]
        extra_ms = [trip.seen[0].seen_ms or 0 for trip in trips if not trip.scheduled]
        among = sum(min(starts_ms) <= time_ms <= max(starts_ms) for time_ms in extra_ms)
        if among < len(extra_ms):
            self._notes.append(
                f"{len(extra_ms) - among} unplanned trips ran before the timetable's first or "
                "after its last. The scenario runs none at those hours."
            )
        own: dict[str, Mapping[Place, object]] = {
            "dwell_s": fit.dwells_s,
            "start_s": fit.starts_s,
            "early_s": fit.early_s,
        }
        platforms: dict[Place, dict[str, Any]] = {}
        for key, places in own.items():
            for station, direction in places:
                place = {"station": ids[station], "direction": direction}
                platforms.setdefault((station, direction), place)[key] = places[station, direction]
        return {
            **fit.whole_line,
            **fitting.rates(scheduled, among),
            "runs": [
                {"from_station": ids[a], "to_station": ids[b], "run_s": table}
                for (a, b), table in fit.runs_s.items()
            ],
            "platforms": list(platforms.values()),
        }
