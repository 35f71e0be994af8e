"""Reads the simulation of a checkpoint of format 1, which was a dump of attributes and arrays.

That release had two tracks with no points to speak of. A train's path follows from its trip and
how far it had got with turning, and its routes from the blocks that were locked for it.
"""

import json
from collections import defaultdict
from typing import Any

import numpy as np

from ats_protocol import plan
from ats_protocol.events import Alarm, Fault, PassengerCount
from ats_simulator.checkpoint import model as saved
from ats_simulator.checkpoint.restoring import MISFITS
from ats_simulator.checkpoint.saving import PHASES, PLAIN_MOTION, PLAIN_VISIT
from ats_simulator.checkpoint.values import pack, save_trip, unless_never, unpack
from ats_simulator.kernel import state
from ats_simulator.operations.line_model import LineModel
from ats_simulator.timetable.trips import EXTRA
from ats_simulator.track import extents
from ats_simulator.track.publishing import LIES
from ats_simulator.track.stretches import Stretch
from ats_simulator.trains.network import Berth

Fields = dict[str, Any]
STAGES = {"to_siding": "empty", "to_platform": "empty"}


def from_format_1(model: LineModel, data: Any) -> saved.SavedSimulation:
    """Raises ValueError if the data does not fit the scenario."""
    try:
        return _Migration(model, _plain(data, {})).simulation()
    except (*MISFITS, AttributeError, RecursionError) as error:
        raise ValueError(f"{type(error).__name__}: {error}") from error


def _plain(data: Any, objects: dict[int, Fields]) -> Any:
    """Drop the tags. An object becomes its fields, and two references to one stay one."""
    if isinstance(data, list):
        return [_plain(each, objects) for each in data]
    if not isinstance(data, dict):
        return data
    tag, content = next(iter(data.items()))
    match tag:
        case "fixed":
            return content.partition(" ")[2]
        case "tuple" | "set":
            return tuple(_plain(content, objects))
        case "map":
            return {_plain(key, objects): _plain(each, objects) for key, each in content}
        case "array":
            return unpack(data["data"], content).reshape(data["shape"])
        case "value":
            return data["of"][0]
        case "same":
            return objects[content]
        case "object" | "message":
            fields: Fields = {}
            objects[data.get("number", -1)] = fields
            fields |= {name: _plain(each, objects) for name, each in data["fields"].items()}
            return fields
    return {name: _plain(each, objects) for name, each in data.items()}


def _given(command: Fields) -> Fields:
    return {name: value for name, value in command.items() if value is not None}


def _in_order(agenda: Fields) -> list[tuple[int, int, Any]]:
    return sorted(agenda["heap"], key=lambda entry: entry[:2])


class _Migration:
    def __init__(self, model: LineModel, old: Fields) -> None:
        self._model, self._network, self._old = model, model.network, old
        self._operation, self._tables = old["operation"], old["railway"]["tables"]
        self._journeys: dict[int, Fields] = self._operation["journeys"]
        self._crowd = self._operation["platforms"]["crowd"]
        self._patterns = {pattern.id: pattern for pattern in model.timetable.patterns}
        self._lies: dict[str, Any] = {}
        self._queues: dict[Stretch, list[tuple[int, float, saved.SavedTrain]]] = defaultdict(list)

    def simulation(self) -> saved.SavedSimulation:
        log, trains = self._old["log"], [self._train(each) for each in self._journeys.values()]
        for queue in self._queues.values():
            for place, (*_, train) in enumerate(sorted(queue, key=lambda each: each[:2])):
                train.place_in_stretch = place
        return saved.SavedSimulation(
            time_ms=log["now_ms"],
            seq=log["seq"],
            last_seq=log["last_seq"],
            alarms=[Alarm(**each) for each in log["unacknowledged"].values()],
            next_telemetry_ms=unless_never(self._old["next_telemetry_ms"]),
            trains=trains,
            highest_number=len(self._tables["profiles"]) - 1,
            signalling=self._signalling(),
            stations=self._stations(),
            plan=self._plan(),
            desk=self._desk(),
        )

    def _trip(self, old: Fields, *, may_turn: bool = True) -> saved.SavedTrip:
        duty = "" if old["number"] == EXTRA else old["train"]
        turn = None
        if old["turn"] and may_turn:
            turn = save_trip(self._model.timetable.trips_of(duty)[old["number"]]).turn
        return saved.SavedTrip(**old | {"turn": turn, "duty": duty})

    def _berths(self, journey: Fields, is_released: bool) -> tuple[Berth, Berth]:
        """Where the train stands or last stood, and where it is going."""
        trip, stage, index = journey["trip"], journey["stage"], journey["index"]
        timetable, pattern = self._model.timetable, self._patterns[trip["pattern"]]
        if stage == "in_service":
            stops = [*(call.berth for call in pattern.calls), pattern.onward]
            here = pattern.calls[index].berth
            if journey["door"] == "running":
                return pattern.calls[index - 1].berth, here
            if not is_released or (there := stops[index + journey["skips"] + 1]):
                return here, there if is_released and there else here
            trip, stage = journey["following"], "to_siding"
        before, own = timetable.trips_of(trip["train"])[trip["number"] - 1 : trip["number"] + 1]
        last = before.pattern.calls[-1].berth
        if before.pattern.onward:
            return last, before.pattern.onward
        siding = own.turn.siding if own.turn else None
        transfer = timetable.transfers.to_trip(last.stand, own.pattern.calls[0].berth, siding)
        if not (transfer and transfer.moves):
            return last, last
        into, out = transfer.moves
        return {"to_siding": into, "layover": (into[1], into[1]), "to_platform": out}[stage]

    def _train(self, journey: Fields) -> saved.SavedTrain:
        number = journey["number"]
        row = {
            name.removeprefix("train."): column[number].item()
            for name, column in self._tables.items()
            if name.startswith("train.")
        }
        start, stop = self._berths(journey, row["phase"] != state.BERTHED)
        if stop.path is not self._patterns[journey["trip"]["pattern"]].calls[0].berth.path:
            lap_m = stop.site.chain.lap_m or 0  # round a circle, a turn was measured from its lap
            shift_m = lap_m and lap_m * round((stop.stop_m - row["position_m"]) / lap_m)
            if (
                not stop.path.sections[0].start_m
                <= row["position_m"]
                <= stop.path.sections[-1].end_m
            ):
                row |= {name: row[name] + shift_m for name in ("position_m", "stop_m", "halt_m")}
        row["halted"] = row["phase"] == state.RUNNING and row["speed_mps"] == 0
        loads = self._crowd["loads"] if self._crowd else {}
        people = journey["passengers"] and PassengerCount(**journey["passengers"])
        train = saved.SavedTrain(
            number=number,
            trip=self._trip(journey["trip"]),
            stage=STAGES.get(journey["stage"], journey["stage"]),
            stop_sequence=journey["index"] + 1,
            **{
                name: journey[name]
                for name in ("departures_ms", "shift_ms", "mishaps_ms", "stops_short")
            },
            visit=saved.SavedVisit(
                **{name: journey[name] for name in ("door", *PLAIN_VISIT) if name in journey}
                | {"passengers": people}
            ),
            orders=[_given(order) for order in journey["orders"].values()],
            path=saved.SavedPath(
                direction=stop.direction, blocks=[block.id for block in stop.path.blocks]
            ),
            from_row=start.row,
            to_row=None if stop is start else stop.row,
            motion=saved.SavedMotion(
                phase=PHASES[row["phase"]],
                code_kmh=self._network.code_kmh(row["code"]),
                mode=state.MODES[row["mode"]],
                constraint=state.CONSTRAINTS[row["constraint"]],
                profile=self._tables["profiles"][number].tolist() if row["profile_m"] else [],
                **{name: row[name] for name in PLAIN_MOTION if name in row},
            ),
            blocks_reported=self._old["trackside"]["reported"].get(number),
            load=_load(loads[number]) if number in loads else None,
        )
        self._add_routes(train, stop, asks=bool(row["gate"]))
        return train

    def _add_routes(self, train: saved.SavedTrain, stop: Berth, *, asks: bool) -> None:
        """It holds the routes under it, and those up to the last block locked for it."""
        path, position_m = stop.path, train.motion.position_m
        head = path.row_under_head(position_m)
        tail = path.row_under_tail(position_m - self._network.stocks[0].length_m)
        locked = [
            self._tables["block.locked_for"][block.index] == train.number for block in path.blocks
        ]
        ahead = [row for row in path.gates if head < row <= stop.row]
        leaves_throat = (
            row for row in ahead if locked[row - 1] and path.blocks[row - 1].kind == "single"
        )
        last = max([head, *(row for row in ahead if locked[row]), *leaves_throat])
        for row in path.gates:
            if tail < row <= last and (link := path.sections[row].link):
                train.routes.append(link.route_id(path.way))
                self._lies |= {points.id: LIES[lie] for points, lie in link.lies.items()}
        train.gate_row = next((row for row in ahead if row > last), 0) if asks else 0
        stretch = self._network.stretches[path.blocks[last]]
        order = stretch.order[path.blocks[last]] - path.way * (last > head)
        self._queues[stretch].append(
            (order, path.way * (position_m - path.sections[head].start_m), train)
        )

    def _signalling(self) -> saved.SavedSignalling:
        ids, tables, works = self._network.block_ids, self._tables, self._old["desk"]["works"]
        now_ms, asking = self._old["log"]["now_ms"], self._operation["interlocking"]
        return saved.SavedSignalling(
            occupants={
                ids[n]: int(each) for n, each in enumerate(tables["block.occupant"]) if each
            },
            barred_until_ms={
                ids[n]: int(ms)
                for n, ms in enumerate(tables["block.barred_until_ms"])
                if ms >= now_ms
            },
            lies=self._lies,
            asked_ms={n: ms for n, ms in asking["asked_ms"].items() if n in self._journeys},
            retry_ms=unless_never(asking["next_due_ms"]),
            restrictions=[self._restriction(name, work) for name, work in works["works"].items()],
            restrictions_due_ms=unless_never(works["next_due_ms"]),
            safety_violations=self._old["trackside"]["safety_violations"],
        )

    def _restriction(self, name: str, work: Fields) -> saved.SavedRestriction:
        network, to_take = self._network, [n for track in work["to_take"] for n in track]
        blocks = [network.graph.blocks[n] for n in (*work["taken"], *to_take)]
        each = [extents.of_block(network.layout, block) for block in blocks]
        directions = {extent.direction for extent in each}
        stations = {station for extent in each for station in extent.stations}
        return saved.SavedRestriction(
            id=name,
            code_kmh=network.code_kmh(work["code"]),
            blocks=[block.id for block in blocks],
            direction=directions.pop() if len(directions) == 1 else None,
            from_m=min(extent.from_m for extent in each),
            to_m=max(extent.to_m for extent in each),
            stations=[station for station in network.chains.sites if station in stations],
            ends_ms=unless_never(work["ends_ms"]),
            is_fault=not work["liftable"],
            is_whole=not to_take,
            excused=None if to_take else {},
        )

    def _stations(self) -> saved.SavedStations:
        platforms, crowd = self._operation["platforms"], self._crowd
        return saved.SavedStations(
            door_timers=[
                saved.SavedTimer(due_ms=due_ms, number=journey["number"], trigger=trigger)
                for due_ms, ticket, (journey, trigger) in _in_order(platforms["timers"])
                if ticket == journey["timer"]
            ],
            last_lateness_ms=platforms["last_lateness_ms"],
            orders=[
                saved.SavedOrder(trip=trip, stop_sequence=index + 1, command=_given(order))
                for (trip, index), orders in self._operation["orders"]["waiting"].items()
                for order in orders.values()
            ],
            restraints=[
                saved.SavedRestraint(kind=kind, target=target, owners=owners)
                for (kind, target), owners in platforms["restraints"]["owners"].items()
            ],
            queues={
                name: _queue(each, crowd["next_day_ms"].get(name))
                for name, each in crowd["queues"].items()
            }
            if crowd
            else {},
            alighted=crowd["alighted"] if crowd else 0,
        )

    def _plan(self) -> saved.SavedPlan:
        operation, depot, changes = (
            self._operation,
            self._operation["depot"],
            self._old["desk"]["changes"],
        )
        following = {
            each["following"]["id"] for each in self._journeys.values() if each["following"]
        }
        return saved.SavedPlan(
            trains=list(depot["trains"]),
            next_trips=[
                self._trip(each, may_turn=each["id"] in following)
                for each in depot["next_trips"].values()
            ],
            cancelled=depot["cancelled"],
            last_starts=[
                saved.SavedLastStart(direction=direction, service_class=service_class, start_ms=ms)
                for (direction, service_class), ms in depot["last_start_ms"].items()
            ],
            added=[plan.Trip(**each) for each in changes["added"]],
            replanned=changes["replanned"],
            layovers=[
                saved.SavedTimer(due_ms=due_ms, number=journey["number"])
                for due_ms, _, journey in _in_order(operation["turnback"]["layovers"])
            ],
            siding_waits=[
                saved.SavedTimer(due_ms=due_ms, number=journey["number"])
                for due_ms, ticket, journey in _in_order(operation["siding_waits"])
                if ticket == -journey["timer"]
            ],
            waiting_to_enter={
                name: list(map(self._trip, each.values())) for name, each in depot["queues"].items()
            },
            backlog_reported=depot["reported"],
            entry_retry_ms=unless_never(depot["next_due_ms"]) if depot["queues"] else None,
            vacated_ms={self._network.block_ids[n]: ms for n, ms in depot["vacated_ms"].items()},
            stops_made=operation["stops_made"],
            last_departure_ms=operation["last_departure_ms"],
        )

    def _desk(self) -> saved.SavedDesk:
        desk = self._old["desk"]
        script, faults, devices = desk["script"], desk["faults"], desk["devices"]
        return saved.SavedDesk(
            script_left=len(script["commands"]),
            faults_drawn=script["drawn"],
            next_fault_ms=unless_never(script["next_fault_ms"]),
            fault_stream=json.dumps(script["stream"]),
            faults=[
                saved.SavedFault(
                    command=_given(fault),
                    targets=targets,
                    event=Fault(**event),
                    has_struck=name in faults["struck"],
                )
                for name, (fault, targets, event) in faults["active"].items()
            ],
            fault_endings=[
                saved.SavedEnding(due_ms=due_ms, fault=_given(fault))
                for due_ms, _, fault in _in_order(faults["endings"])
            ],
            atos=devices["atos"],
            station_units=devices["units"],
            next_cab_ms=unless_never(devices["next_report_ms"]),
            next_watchdog_ms=unless_never(devices["next_check_ms"]),
            regulation_enabled=desk["regulation_enabled"],
        )


def _load(old: Fields) -> saved.SavedLoad:
    stop = old["_stop"]
    return saved.SavedLoad(
        bound_for=old["_bound_for"].tolist(),
        boarded_at_ms=old["_boarded_at_ms"].tolist(),
        stop=stop and saved.SavedBoarding(**stop | {"served": stop["served"].tolist()}),
    )


def _queue(old: Fields, next_day_ms: float | None) -> saved.SavedQueue:
    has_no_more_days = next_day_ms is not None and bool(np.isinf(next_day_ms))
    return saved.SavedQueue(
        **{name: old[name] for name in ("days_generated", "generated", "gave_up")},
        times_ms=pack(old["_times_ms"]),
        goals=pack(old["_goals"]),
        next_day_ms=None if next_day_ms is None or has_no_more_days else int(next_day_ms),
        has_no_more_days=has_no_more_days,
    )
