"""The table that the Modbus and OPC UA gateways share."""

import csv
import io
import re
import struct
from ipaddress import ip_network
from pathlib import Path
from types import SimpleNamespace

from ats_services.gateways.modbus import ModbusServer
from ats_services.gateways.table.readings import Readings
from ats_services.gateways.table.table import Table
from ats_simulator.simulation import Simulation
from tests.support.desk import Desk
from tests.support.layouts import LOOPS, stations
from tests.support.lines import model_of


def rows(plan):
    return list(csv.DictReader(io.StringIO(Table(plan).as_csv())))


def values(table, readings):
    return {point.name: point.read(readings) for point in table}


def test_addresses_do_not_depend_on_the_detail_and_none_is_used_twice():
    model = model_of(line=LOOPS)
    few, many = (rows(Simulation(model, detail=each).plan) for each in ("stops", "telemetry"))
    assert few == many[: len(few)]
    assert any(row["name"].startswith("block.") for row in few)
    used = [
        (row["modbus_table"], int(row["modbus_address"]) + n)
        for row in many
        for n in range(int(row["modbus_count"]))
    ]
    assert len(used) == len(set(used))


def test_the_manual_lists_every_field_and_which_can_be_written():
    manual = (Path(__file__).parents[2] / "docs/reference/points.md").read_text("utf-8")
    places = stations(4, B={"screen_doors": True, "passing_loop": True})
    for point in Table(Simulation(model_of(line={"stations": places}), detail="signalling").plan):
        kind, field = point.thing.kind, point.field
        if kind != "added_train" and field.name != "outcome":
            listed = re.search(rf"^\| `{kind}`.*", manual, re.M)[0]
            assert re.search(rf"(\*\*)?`{field.name}`", listed)[1] == (field.write and "**")


def test_events_alone_give_what_a_snapshot_would_on_a_disturbed_day():
    line = Desk(model_of(line=LOOPS, trips=4), detail="telemetry")
    plan, told = line.simulation.plan, 0
    table, by_events = Table(plan), Readings(plan)
    line.send("add_train", train="X9")
    line.send("inject_fault", kind="door_failure", station="C", duration_ms=500_000)
    line.send("set_power", section="B-up", on=False)
    seen = set()
    while not line.simulation.finished:
        line.wait(37)
        for event in (each for each in line.heard[told:] if each.type != "reply"):
            by_events.hear(event)
        told, by_snapshot = len(line.heard), Readings(plan)
        by_snapshot.restore(line.simulation.snapshot())
        one, other = values(table, by_events), values(table, by_snapshot)
        assert {name for name in one if one[name] != other[name] and ".late_s" not in name} == set()
        seen |= {name for name, value in one.items() if value}
    assert one["power.B-up.live"] is False
    assert {"added_train.1.speed_kmh", "added_train.1.id", "train.T4.berthed"} <= seen
    assert any(re.fullmatch(r"route\.\w+\.set", name) for name in seen)


def test_a_users_names_stay_text_in_a_spreadsheet():
    places = stations(3, A={"name": '=HYPERLINK("x")\n+1', "source_id": "@1"})
    table = rows(Simulation(model_of(line={"stations": places})).plan)
    assert not any(cell.startswith(tuple("=+-@")) for row in table for cell in row.values())
    assert any(row["of"] == 'station =HYPERLINK("x") +1 (@1)' for row in table)


async def test_a_table_too_long_for_one_modbus_unit_goes_on_in_the_next():
    line = Desk(trips=1)
    line.until("arrival")
    plan = line.simulation.plan
    others = [
        plan.trips[0].model_copy(update={"id": f"x{n}", "train": f"x{n}"}) for n in range(6000)
    ]
    plan = plan.model_copy(update={"trips": [*others, *plan.trips]})
    table, readings = Table(plan), Readings(plan)
    readings.restore(line.simulation.snapshot())
    server = ModbusServer(SimpleNamespace(table=table, read=lambda point: point.read(readings)))
    unit, address = divmod(next(p for p in table if p.name == "train.T1.station").place, 2**16)
    assert unit == 1
    assert await server.answer(2, struct.pack(">BHH", 4, address, 1)) == bytes([4, 2, 0, 1])
    assert await server.answer(2, struct.pack(">BHH", 1, 0, 1)) == bytes([0x81, 2])
    assert await server.answer(3, struct.pack(">BHH", 4, 0, 1)) == bytes([0x84, 10])


def test_modbus_admits_loopback_and_the_networks_that_it_is_given():
    server = ModbusServer(None, [ip_network("192.0.2.0/28")])
    hosts = ["127.0.0.1", "::1", "192.0.2.7", "192.0.2.17", "2001:db8::1"]
    assert [server.admits(host) for host in hosts] == [True, True, True, False, False]
