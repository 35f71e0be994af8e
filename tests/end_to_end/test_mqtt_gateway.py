"""The two example maps, over real brokers."""

from pathlib import Path

import pytest

import ats_services.examples
from ats_protocol.examples import EXAMPLES
from tests.support.lines import dwell_s
from tests.support.processes import Observer, wait_until

MAPS = Path(ats_services.examples.__file__).parent
ORDER = {"op": "DWELL", "ref": "주문/1", "trainNo": "T1", "stn": "B", "sec": 45}


class Theirs(Observer):
    """A client that knows only the made-up ATS's topics."""

    def __init__(self, broker):
        super().__init__(broker, "small", "nothing")
        self.root = "occ/small/"
        self._client.subscribe("occ/#", 1)

    def on(self, topic, **fields):
        return wait_until(lambda: self.all(None, topic=topic, **fields), f"{topic} {fields}")


@pytest.fixture
def theirs(mosquitto):
    client = Theirs(mosquitto)
    yield client
    client.close()


def test_our_line_poses_as_theirs_on_their_own_broker(mosquitto, mock_ats, scenario_file, theirs):
    line = mock_ats.start(scenario_file(service_date="2025-05-28", timezone="Asia/Seoul"))
    theirs.send("order", ORDER | {"ref": "old", "op": "STOP"}, retain=True)
    line.gateway("mqtt", map=MAPS / "line-as-occ.toml", their_broker=mosquitto.url, writable=True)
    theirs.on("heartbeat", link="UP")
    for order in (ORDER, ORDER, ORDER | {"ref": "b", "sec": "45"}, {"op": "STOP", "ref": "c"}):
        theirs.send("order", order)
    theirs.on("result", ref="주문/1", result="ACK")
    assert "must be a number" in theirs.on("result", ref="b", result="NAK")[0]["why"]
    assert "trainNo: it is missing" in theirs.on("result", ref="c", result="NAK")[0]["why"]
    line.run_until("departure", train="T1", station="B")
    assert dwell_s(line.events(), "T1", "B") == 75
    assert len(theirs.on("result", ref="주문/1", result="DONE")) == 1
    (left,) = theirs.on("train/T1/move", kind="DEP", stn="A")
    assert left["at"] == "2025-05-28T06:00:00.000+09:00"
    assert theirs.on("board/C/down")[-1]["next"][0]["to"] == "D"
    assert line.events("alarm") == []


def test_read_only_it_passes_no_command_and_it_says_when_the_line_is_gone(
    mosquitto, start, mock_ats, scenario_file, theirs
):
    line = mock_ats.start(scenario_file(), broker=mosquitto.url)
    gateway = start(
        "gateway", "mqtt", "--map", MAPS / "line-as-occ.toml", "--broker", mosquitto.url
    )
    theirs.on("heartbeat", link="UP")
    theirs.send("order", ORDER)
    assert "read-only" in theirs.on("result", result="NAK")[0]["why"]
    assert "read-only" in gateway.wait_for_log("bad message")[0]["reason"]
    assert line.client_messages() == []
    theirs.heard.clear()
    mock_ats.close()
    theirs.on("heartbeat", link="DOWN")


def test_our_regulator_serves_their_line_as_it_would_our_own(
    mosquitto, start, observe, mock_ats, scenario_file, theirs, tmp_path
):
    delays = [{"train": "T3", "station": "C", "delay_s": 150}]
    path = scenario_file(stations=8, trips=6, delays=delays, regulation={"k_s": 30})
    rules = tmp_path / "map.toml"
    rules.write_text((MAPS / "regulate-occ.toml").read_text().replace("line9-case1", path.name))

    def holds(line):
        return {(a.trip, a.stop_sequence): a.extra_ms for a in line.snapshot().adjustments}

    own = mock_ats.start(path, regulator="interval")
    own.run_until("departure", train="T3", station="C")
    own.advance(100)
    on_our_own = holds(own)
    assert len(on_our_own) == 5

    line = mock_ats.start(path, broker=mosquitto.url, prefix="real")
    line.gateway("mqtt", map=MAPS / "line-as-occ.toml", writable=True)
    ours = observe(mosquitto, "small")
    stand_in = start("gateway", "mqtt", "--map", rules, "--broker", mosquitto.url, "--writable")
    wait_until(lambda: stand_in.stdout, "the gateway")
    line.advance(400_000)  # the regulator joins a day that has begun
    ours.wait_for("departure", train="T2")
    start("regulate", "--line", "small", "--broker", mosquitto.url).wait_for_log("caught up")
    line.run_until("departure", train="T3", station="C")
    wait_until(lambda: len(theirs.all(None, topic="result", result="ACK")) == 5, "five orders")
    assert holds(line) == on_our_own
    line.run_until("departure", train="T2", station="F")
    (order,) = ours.all("adjust_dwell", train="T2", station="F")
    assert ours.wait_for("departure", train="T2", station="F")["extra_ms"] == order["extra_ms"]
    ours.wait_for("reply", id=order["id"], status="applied")
    ours.send("command/device", order | {"id": "d"})
    assert "may not send" in ours.wait_for("reply", id="d", status="rejected")["reason"]
    ours.send("command/operator", {"type": "hold", "id": "h", "train": "T4"})
    assert "no rule" in ours.wait_for("reply", id="h", status="rejected")["reason"]
    refused = ours.wait_for("reply", id="h")
    line.run_until("departure", train="T2", station="G")
    ours.wait_for("departure", train="T2", station="G")
    ours.send("command/operator", {"type": "hold", "id": "h", "train": "T4"})
    wait_until(lambda: ours.all("reply", id="h") == [refused] * 2, "the first reply again")

    boot_id = ours.wait_for("status", topic="status/regulator")["boot_id"]
    ours.send("status/intruder", {"state": "offline", "boot_id": boot_id})
    ours.send("command", {"type": "request_plan", "id": "p"})
    ours.wait_for("reply", id="p")
    holders = [each.get("in_charge") for each in ours.all("status", topic="status/line")]
    assert set(holders[holders.index(boot_id) :]) == {boot_id}
    assert stand_in.stop() == 0
    assert ours.wait_for("status", topic="status/line", state="offline")


def test_a_plan_with_an_unknown_time_zone_is_a_bad_message_and_the_gateway_goes_on(
    mosquitto, start, observe
):
    plan = EXAMPLES["plan"] | {"line": "small", "timezone": "Asia/Nowhere"}
    observe(mosquitto, "small").send("plan", plan, retain=True)
    flags = ("--map", MAPS / "line-as-occ.toml", "--broker", mosquitto.url, "--line", "small")
    gateway = start("gateway", "mqtt", *flags)
    assert "'Asia/Nowhere'" in gateway.wait_for_log("bad message")[0]["reason"]
    assert gateway.stop() == 0


def test_it_does_not_pass_on_the_predictions_that_a_killed_line_left(
    mosquitto, start, observe, scenario_file, theirs
):
    ours = observe(mosquitto, "small")
    line = start("simulate", scenario_file(), "--broker", mosquitto.url, "--no-report")
    ours.wait_for("prediction", station="C")
    line.kill()
    ours.wait_for("status", topic="status/line", state="offline")
    start("gateway", "mqtt", "--map", MAPS / "line-as-occ.toml", "--broker", mosquitto.url)
    wait_until(lambda: len(theirs.all(None, topic="heartbeat", link="DOWN")) > 2, "heartbeats")
    assert {each["topic"] for each in theirs.heard} == {"heartbeat"}
