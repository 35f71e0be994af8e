"""Small lines for tests, and ways to run them in memory."""

import json
from functools import cache

from ats_protocol.commands import AdjustDwell
from ats_protocol.plan import Regulation
from ats_services.line.direct import recorded_run
from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario.loading import load_scenario, parse_scenario
from ats_simulator.scenario.model import Delay

FOREVER_MS = 10**10


def small_line(stations=4, spacing_m=1000, trips=3, headway_s=180, **tables):
    """Stations A, B, C..., and trains T1, T2... from 06:00. A table given is merged in."""
    fields = {
        "format_version": 1,
        "line": {
            "id": "small",
            "stations": [
                {"id": chr(ord("A") + n), "position_m": n * spacing_m} for n in range(stations)
            ],
        },
        "services": [
            {
                "first_train": "T1",
                "first_departure": "06:00",
                "headway_s": headway_s,
                "trips": trips,
            }
        ],
    }
    for name, table in tables.items():
        key = name.removesuffix("_")  # trips_ is the scenario's list of timed trips
        fields[key] = fields.get(key, {}) | table if isinstance(table, dict) else table
    return fields


def model_of(fields=None, **changes):
    return LineModel(parse_scenario(fields or small_line(**changes)))


@cache
def bundled(name):
    return LineModel(load_scenario(name))


def delayed(model, *delays):
    return model.with_delays([Delay(train=t, station=s, delay_s=d) for t, s, d in delays])


def as_toml(fields):
    def text(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {text(each)}" for key, each in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(text, value)) + "]"
        return json.dumps(value, ensure_ascii=False)

    return "".join(f"{key} = {text(value)}\n" for key, value in fields.items())


def hold(train, station, seconds, id="h1", **pins):
    return AdjustDwell(id=id, train=train, station=station, extra_ms=round(seconds * 1000), **pins)


def matching(messages, type, **fields):
    return [
        each
        for each in messages
        if each.type == type and all(getattr(each, k) == v for k, v in fields.items())
    ]


def only(messages, type, **fields):
    (found,) = matching(messages, type, **fields)
    return found


def run_until(simulation, type, **fields):
    """Return all that happens up to the end of the instant of the first such event."""
    outputs, until_ms = [], simulation.now_ms + 200_000_000
    while not matching(latest := simulation.advance(until_ms, {type}), type, **fields):
        assert not simulation.finished, f"no {type} with {fields}"
        assert simulation.now_ms < until_ms, f"no {type} with {fields}"
        outputs += latest
    return outputs + latest


def dwell_s(events, train, station):
    arrival = only(events, "arrival", train=train, station=station)
    return (
        only(events, "departure", train=train, station=station).time_ms - arrival.time_ms
    ) / 1000


def lateness_s(events, train, station, type="departure"):
    event = only(events, type, train=train, station=station)
    return (event.time_ms - event.planned_ms) / 1000


def regulated(model, end_ms=FOREVER_MS, **regulation):
    return recorded_run(model, Regulation(**regulation), end_ms=end_ms)
