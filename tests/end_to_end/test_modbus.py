"""The Modbus gateway, as mbpoll finds it."""

import struct

import pytest

from tests.support.layouts import stations
from tests.support.plc import Mbpoll, RawModbus
from tests.support.processes import Broker, ats, wait_until


@pytest.fixture
def rig(mock_ats, scenario_file, tmp_path):
    def begin(detail="stops", writable=True, watchdog=None, **tables):
        line = mock_ats.start(scenario_file(**tables), detail=detail)
        table = tmp_path / "points.csv"
        gateway = line.gateway("modbus", writable=writable, watchdog=watchdog, csv=table)
        return line, Mbpoll(gateway.port, table)

    return begin


@pytest.mark.parametrize("detail", ["stops", "telemetry"])
def test_mbpoll_reads_a_trains_progress(rig, detail):
    line, plc = rig(detail, writable=False)
    assert (plc.read("line.stale"), plc.read("train.T1.in_service")) == (0, 0)
    line.run_until("departure", train="T1", station="A")
    line.advance(30_000)
    (truth,) = line.snapshot().trains
    wait_until(lambda: abs(plc.read("train.T1.position_m") - truth.position_m) < 0.1, "its place")
    assert plc.read("train.T1.speed_kmh") == pytest.approx(truth.speed_mps * 3.6, abs=0.1)
    assert plc.read("train.T1.code_kmh") == truth.code_kmh > 0
    assert plc.numbers("-t", "3", "-r", 0, "-c", 2) == list(divmod(line.time_ms // 1000, 2**16))
    assert plc.read("train.T1.station") == int(plc.rows["station.B.outcome"]["number"])
    blocks = [name for name in plc.rows if name.endswith(".occupied")]
    first = plc.rows[blocks[0]]["modbus_address"]
    bits = plc.numbers("-t", "1", "-r", first, "-c", min(2 * len(blocks), 125))[::2]
    lit = {name.split(".")[1] for name, bit in zip(blocks, bits, strict=False) if bit}
    assert lit == set(truth.blocks) != set()

    line.run_until("doors_open", train="T1", station="B")
    plc.wait_for("platform.B-down.doors", "open")
    assert plc.read("platform.B-down.train") == int(plc.rows["train.T1.hold"]["number"])
    assert (plc.read("train.T1.speed_kmh"), plc.read("train.T1.berthed")) == (0, 1)


def test_a_write_is_a_command_whose_outcome_can_be_read(rig):
    line, plc = rig()
    line.run_until("doors_open", train="T1", station="B")
    plc.wait_for("train.T1.stop_sequence", 2)
    assert [plc.write("train.T1.hold", 1) for _ in range(3)] == [None] * 3
    assert (plc.read("train.T1.hold"), plc.read("train.T1.outcome")) == (1, "applied")
    assert len(line.client_messages(type="hold")) == 1, "a PLC writes on every scan"
    line.advance(200_000)
    assert line.events("departure", train="T1", station="B") == []
    assert plc.write("train.T1.hold", 0) is None
    line.run_until("departure", train="T1", station="B")

    line.run_until("doors_open", train="T1", station="C")
    plc.wait_for("train.T1.stop_sequence", 3)
    assert plc.write("platform.C-down.telegram", 2) == "Slave device or server failure"
    assert plc.read("platform.C-down.outcome") == plc.read("command.outcome") == "rejected"
    assert plc.read("command.point") == "platform.C-down.telegram"
    assert "that a device has" in plc.read("command.reason")
    assert plc.write("train.T1.extra_dwell_s", 45) is None
    assert line.run_until("departure", train="T1", station="C").extra_ms == 45_000

    assert plc.write("station.B.fire_alarm", 1) is None
    assert (plc.read("alarm.1.kind"), plc.read("line.worst_alarm")) == ("fire", "major")
    assert plc.write("station.B.fire_alarm", 0) is None
    assert line.snapshot().alarms == []


def test_a_plc_works_a_platforms_doors_until_it_falls_silent(rig):
    line, plc = rig(watchdog=40)
    assert plc.write("platform.B-down.taken_over", 1) is None
    line.run_until("arrival", train="T1", station="B")
    line.advance(5000)
    for telegram, doors in enumerate(("berthed", "open", "closed"), 1):
        plc.wait_for("platform.B-down.doors", doors)
        assert plc.write("platform.B-down.telegram", telegram) is None
        line.advance(30_000)
    assert line.events("departure", train="T1", station="B")
    alarm = line.run_until("alarm", kind="watchdog")
    (arrival,) = line.events("arrival", train="T2", station="B")
    assert 40_000 < alarm.time_ms - arrival.time_ms <= 41_000
    plc.wait_for("platform.B-down.taken_over", 0)
    assert (plc.read("alarm.1.kind"), plc.read("train.T2.alarm")) == ("watchdog", 1)


def test_mbpoll_closes_a_screen_door_and_switches_a_section_off(rig):
    line, plc = rig(line={"stations": stations(4, B={"screen_doors": True})})
    line.run_until("doors_open", train="T1", station="B")
    plc.wait_for("screen_doors.B-down.state", "open")
    assert plc.write("screen_doors.B-down.open", 0) == "Slave device or server failure"
    assert plc.write("screen_doors.B-down.taken_over", 1) is None
    line.advance(60_000)
    assert line.events("departure", train="T1", station="B") == []
    assert plc.write("screen_doors.B-down.open", 0) is None
    assert plc.read("screen_doors.B-down.state") == "closing"
    locked = line.run_until("screen_doors", state="closed")
    plc.wait_for("screen_doors.B-down.locked", 1)
    line.advance(100)
    assert line.events("departure", train="T1", station="B")[0].time_ms == locked.time_ms

    assert plc.write("power.D-down.switched_on", 0) is None
    assert (plc.read("power.D-down.live"), plc.read("power.D-up.live")) == (0, 1)
    line.send({"type": "inject_fault", "kind": "power_loss", "section": "A-up"})
    plc.wait_for("power.A-up.live", 0)
    assert plc.read("power.A-up.switched_on") == 1


def test_ending_a_hold_leaves_an_emergency_stop_in_force(rig):
    line, plc = rig()
    for name, value in [("hold", 1), ("emergency_stop", 1), ("hold", 0)]:
        assert plc.write(f"train.T1.{name}", value) is None
    assert [each.kind for each in line.snapshot().restraints] == ["emergency_stop"]


def test_a_plc_works_routes_and_points_under_the_interlockings_rules(rig):
    line, plc = rig("signalling", line={"stations": stations(4, B={"passing_loop": "down"})})
    topology = line.plan.topology
    link = next(each for each in topology.links if "reverse" in (each.points or {}).values())
    (points,) = link.points
    ends = link.from_block, link.to_block
    route = next(each.id for each in topology.routes if (each.from_block, each.to_block) == ends)
    assert plc.write(f"points.{points}.locked", 1) is None
    assert plc.write(f"route.{route}.by_hand", 1) == "Slave device or server failure"
    assert plc.write(f"points.{points}.locked", 0) is None
    assert plc.write(f"route.{route}.by_hand", 1) is None
    line.advance(10_000)
    plc.wait_for(f"points.{points}.lie", "reverse")
    assert (plc.read(f"route.{route}.set"), line.snapshot().routes_by_hand) == (1, [route])
    assert plc.write(f"route.{route}.by_hand", 0) is None
    assert plc.write(f"route.{route}.barred", 1) is None
    assert (plc.read(f"route.{route}.set"), line.snapshot().barred_routes) == (0, [route])


def test_a_bad_request_gets_its_own_exception_and_changes_nothing(rig):
    line, plc = rig()
    line.run_until("doors_open", train="T1", station="B")
    plc.wait_for("train.T1.stop_sequence", 2)
    assert "Illegal data address" in plc.run("-t", "3", "-r", 60_000).stderr
    assert "Illegal data address" in plc.run("-t", "0", "-r", 60_000, values=[1]).stderr
    assert "Gateway path unavailable" in plc.run("-a", 9, "-t", "3", "-r", 0).stderr
    assert plc.write("platform.B-down.telegram", 4) == "Illegal data value"
    assert plc.write("train.T1.extra_dwell_s", 5000) == "Illegal data value"
    assert "from -10 to 870" in plc.read("command.reason")

    def address(name):
        return int(plc.rows[name]["modbus_address"])

    last_coil = max(address(n) for n, row in plc.rows.items() if row["modbus_table"] == "coil")
    raw = RawModbus(plc.port)
    for request, code in [
        (struct.pack(">BHH", 5, address("train.T1.hold"), 0x1234), 3),
        (struct.pack(">BHH", 4, 0, 126), 3),
        (struct.pack(">BHH", 1, 0, 0), 3),
        (struct.pack(">BH", 3, 0), 3),
        (struct.pack(">BHHB", 15, 0, 9, 1) + b"\xff", 3),
        (struct.pack(">BHHB", 15, last_coil, 2, 1) + b"\x03", 2),
        (struct.pack(">BHH", 6, address("line.acknowledge_alarm") + 1, 1), 2),
        (struct.pack(">BHH", 4, 65_535, 2), 2),
        (struct.pack(">BHHBHH", 16, address("platform.B-down.telegram"), 2, 4, 2, 9), 3),
        (struct.pack(">BHH", 8, 4, 0), 1),
    ]:
        assert raw.ask(request) == bytes([request[0] | 0x80, code]), request
    raw.socket.sendall(b"GET / HTTP/1.1\r\n\r\n")
    assert raw.socket.recv(1) == b""
    assert {each.fields["type"] for each in line.client_messages()} <= {"request_snapshot"}
    assert plc.read("command.count") == 0


def test_it_is_read_only_unless_told_otherwise_and_then_sends_nothing(rig):
    line, plc = rig(writable=False)
    assert plc.write("train.T1.hold", 1) == plc.write("line.acknowledge_alarm", 1)
    assert plc.write("line.emergency_stop", 1) == "Illegal function"
    assert line.client_messages() == []


def test_it_is_stale_while_the_line_or_the_broker_is_gone(start, scenario_file, tmp_path):
    broker, table = Broker("mosquitto", tmp_path), tmp_path / "points.csv"
    try:
        flags = ("--broker", broker.url, "--paused", "--no-report")
        line = start("simulate", scenario_file(), *flags)
        flags = ("--broker", broker.url, "--line", "small", "--port", 0, "--csv", table)
        gateway = start("gateway", "modbus", *flags, "--writable")
        port = wait_until(lambda: gateway.stdout, "its address").rpartition(":")[2]
        wait_until(lambda: "train.T1.hold" in table.read_text(), "the plan's table")
        plc = Mbpoll(int(port), table)
        plc.wait_for("line.stale", 0)
        clock_s = plc.read("line.clock_s")
        broker.kill()
        plc.wait_for("line.stale", 1)
        assert plc.write("train.T1.hold", 1) == "Target device failed to respond"
        assert (plc.read("line.clock_s"), plc.read("line.clock_state")) == (clock_s, "unknown")
        broker.start()
        plc.wait_for("line.stale", 0)
        assert (plc.read("train.T1.hold"), plc.write("train.T2.hold", 1)) == (0, None)
        line.kill()
        plc.wait_for("line.stale", 1)
        assert gateway.stop() == 0
    finally:
        broker.kill()


def test_beyond_loopback_it_must_be_told_who_may_come():
    refused = ats("gateway", "modbus", "--host", "0.0.0.0", "--broker", "mqtt://127.0.0.1:1")
    assert (refused.returncode, "--allow-client" in refused.stderr) == (2, True)
