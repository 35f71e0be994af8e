"""The console in a real browser, against real processes and a real broker."""

import socket
from urllib.parse import urlsplit

from playwright.sync_api import expect

from tests.support.browser import overlapping_labels, request, send, url_of
from tests.support.processes import ats, wait_until

HOSTILE = "개화 <img src=x onerror=alert(1)>"
TOKEN = "a-token-of-enough-letters"


def test_an_operator_delays_a_train_sees_the_holds_and_outlasts_the_broker(
    page, mosquitto, start, observe, scenario_file, tmp_path
):
    stations = [{"id": id, "position_m": 1000 * n} for n, id in enumerate("ABCDEFGH")]
    stations[0]["name"] = HOSTILE
    scenario = scenario_file(
        trips=5,
        line={"name": HOSTILE, "stations": stations},
        regulation={"policy": "interval", "k_s": 30},
    )
    wire = ("--broker", mosquitto.url)
    heard = observe(mosquitto, "small", "reply", "status/+")
    simulate = ("simulate", scenario, *wire, "--paused", "--detail=telemetry", "--speed=10")
    simulate += ("--resume", "--out", tmp_path / "out")
    line = start(*simulate)
    regulator = start("regulate", "--line=small", *wire)
    console = start("console", "--line=small", "--port=0", *wire)
    page.goto(url_of(console))
    regulator.wait_for_log("regulating")

    def step_until(id, **event):
        heard.send("command", {"type": "step", "id": id, "until": event})
        heard.wait_for("reply", id=id, status="applied")

    expect(page.locator("h1")).to_have_text(HOSTILE)
    native, latin = HOSTILE.split(" ", 1)
    expect(page.locator(".station").first.locator("span")).to_have_text([f"{native} A", latin])
    assert page.locator("img").count() == 0
    expect(page.locator("#participants")).to_contain_text("regulator online")

    step_until("s1", type="departure", train="T2", station="A")
    tag = page.locator(".tag", has_text="T2")
    before = tag.bounding_box()["x"]
    page.click("#pause")
    wait_until(lambda: tag.bounding_box()["x"] > before + 20, "T2 to move")
    page.click("#pause:text('Pause')")
    expect(page.locator("#clock-state")).to_have_text("paused")
    page.select_option("#train-picker", "T2")
    expect(page.locator("#details")).to_contain_text("km/h")

    page.locator("#train-picker").press("Tab")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#details")).to_contain_text("Clear code")

    send(page, "Delay at a station", train="T2", station="D", extra_ms=150)
    expect(page.locator("#replies")).to_contain_text("accepted adjust dwell, train T2, station D")
    step_until("s2", type="departure", train="T2", station="D")
    page.locator("#holds button", has_text="T1").first.click()
    expect(page.locator("#details")).to_contain_text("the regulator")
    expect(page.locator("#details")).to_contain_text("T2 left D with Δh")
    expect(tag).to_contain_text("+150")
    assert overlapping_labels(page) == []

    send(page, "Add a train", direction="up")
    expect(page.locator("#replies li").first).to_contain_text("rejected add train")
    send(page, "Traction loss", train="T2")
    expect(page.locator("#alarms-title")).to_have_text("Alarms (1)")
    tag.click()
    expect(page.locator("#details")).to_contain_text("Fault: traction loss")
    page.get_by_role("button", name="Acknowledge", exact=True).click()
    expect(page.locator("#alarms-title")).to_have_text("Alarms")
    page.get_by_role("button", name="Clear").click()
    expect(page.locator("#alarms li")).to_have_count(0)

    mosquitto.kill()
    expect(page.locator("#stale")).to_contain_text("the broker cannot be reached")
    expect(page.locator("#send")).to_be_disabled()
    assert request(page.url, "POST", "/command", {"type": "emergency_stop"})[0] == 503
    with line.frozen():  # so that the console is back first
        mosquitto.start()
        expect(page.locator("#participants")).to_contain_text("console online")
        assert request(page.url, "POST", "/command", {"type": "emergency_stop"})[0] == 503
        expect(page.locator("#stale")).to_contain_text("the line has not come back")
    expect(page.locator("#stale")).to_be_hidden()
    clock = page.inner_text("#clock")
    page.click("#step")
    expect(page.locator("#clock")).not_to_have_text(clock)

    line.kill()
    expect(page.locator("#stale")).to_contain_text("the line is offline")
    start(*simulate)
    expect(page.locator("#stale")).to_be_hidden()
    expect(page.locator("#replies li")).to_have_count(0)
    step_until("s3", type="departure", train="T3", station="F")
    page.select_option("#train-picker", "T3")
    expect(page.locator("#details")).to_contain_text("NextG")

    url = page.url
    assert console.stop() == 0
    expect(page.locator("#stale")).to_contain_text("the console cannot be reached")
    start("console", f"--port={urlsplit(url).port}", "--read-only", *wire)  # it finds the line
    expect(page.locator("#desk-title")).to_have_text("Read-only")
    expect(page.locator("#stale")).to_be_hidden()
    expect(page.locator("#pause")).to_be_disabled()
    assert request(url, "POST", "/command", {"type": "pause"}) == (403, "this console is read-only")


def test_a_full_circle_joined_late_is_legible_and_only_its_own_page_commands_it(
    page, mosquitto, start, observe
):
    wire = ("--broker", mosquitto.url)
    heard = observe(mosquitto, "line2", "reply", "command", "status/line")
    start("simulate", "line2-loop", *wire, "--paused")
    heard.wait_for("status", state="online")
    heard.send("command", {"type": "step", "id": "s", "duration_ms": 4_000_000})
    heard.wait_for("reply", id="s", status="applied")
    url = url_of(start("console", "--line=line2", "--port=0", "--token", TOKEN, *wire))
    address = urlsplit(url)

    with socket.create_connection((address.hostname, address.port)) as never_read:
        never_read.sendall(f"GET /feed?token={TOKEN} HTTP/1.1\r\nhost: localhost\r\n\r\n".encode())
        page.goto(f"{url}?token={TOKEN}")
        assert page.url == url
        wait_until(lambda: page.locator(".tag").count() >= 50, "the trains")
    expect(page.locator(".station")).to_have_count(43)
    assert overlapping_labels(page) == []
    tags = page.locator(".tag").evaluate_all(
        "(tags) => tags.map((tag) => [tag.dataset.key, tag.getBoundingClientRect().top])"
    )
    inner, outer = ({top for id, top in tags if id.startswith(way)} for way in ("20", "25"))
    assert (len(inner), len(outer), inner & outer) == (3, 3, set())  # a lane each, in three rows
    assert page.evaluate("document.documentElement.scrollHeight") <= 768

    stop, bearer = {"type": "emergency_stop"}, {"authorization": f"Bearer {TOKEN}"}
    for status, body, headers in [
        (401, stop, {}),
        (401, stop, {"authorization": f"Bearer {TOKEN}x"}),
        (403, stop, bearer | {"origin": "http://elsewhere.example"}),
        (403, stop, bearer | {"origin": "http://127.0.0.1:1"}),
        (403, stop, bearer | {"origin": "null"}),
        (403, stop, bearer | {"host": "elsewhere.example", "origin": "http://elsewhere.example"}),
        (415, stop, bearer | {"content_type": "text/plain"}),
        (413, stop | {"reason": "x" * 20_000}, bearer),
        (400, stop | {"trian": "2001"}, bearer),
        (400, "[1", bearer),
    ]:
        assert request(url, "POST", "/command", body, **headers)[0] == status, headers
    assert request(url, "GET", "/feed", "")[0] == 401
    send(page, "Hold a train", train="2001")
    heard.wait_for("hold", train="2001")
    assert heard.all("emergency_stop") == []
    expect(page.locator("#alarms")).to_contain_text("In force: hold, 2001")

    send(page, "Emergency stop", train="2001")
    held, stopped = (
        page.locator("#alarms li", has_text=f"In force: {what}, 2001")
        for what in ("hold", "emergency stop")
    )
    expect(stopped).to_have_count(1)
    held.get_by_role("button", name="Release").click()
    expect(held).to_have_count(0)
    expect(stopped).to_have_count(1)

    heard.send("command", {"type": "inject_fault", "id": "1", "kind": "twc_loss", "train": "2001"})
    expect(page.locator("#alarms")).to_contain_text("Fault: twc loss")
    slow = {"type": "restrict_speed", "id": "slow-1", "from_m": 0, "to_m": 900, "limit_kmh": 25}
    heard.send("command", slow)
    expect(page.locator("#alarms")).to_contain_text("at 25 km/h")


def test_beyond_loopback_needs_a_token():
    result = ats("console", "--host", "0.0.0.0")
    assert (result.returncode, "needs --token" in result.stderr) == (2, True)


def test_ats_run_serves_the_console_on_its_embedded_broker_and_shows_advice(
    page, start, scenario_file
):
    flags = ("--advisory", "--k", 30, "--delay", "T2@B=200", "--paused", "--console-port", 0)
    run = start("run", scenario_file(), *flags, "--detail", "stops", "--no-report")
    page.goto(run.wait_for_log("the console is ready")[0]["url"])
    expect(page.locator("body")).to_contain_text("regulator online")
    expect(page.locator("#advice-panel")).to_be_hidden()
    page.click("#pause:text('Resume')")
    expect(page.locator("#advice")).to_contain_text("adjust dwell, train T3")
    expect(page.locator("#advice")).to_contain_text("T2 left B")
    assert run.stop() == 0


def test_an_operator_reads_each_options_forecast_and_accepts_one(
    page, mosquitto, start, observe, scenario_file
):
    wire = ("--broker", mosquitto.url)
    heard = observe(mosquitto, "small", "reply", "command", "plan")
    start("simulate", scenario_file(), *wire, "--paused")
    run_id = heard.wait_for("plan")["run_id"]
    page.goto(url_of(start("console", "--line=small", "--port=0", *wire)))
    expect(page.locator("#send")).to_be_enabled()
    options = [
        {"name": name, "passenger_hours": hours, "commands": [{"type": "hold"} | hold]}
        for name, hours, hold in [
            ("Hold at B", 1200, {"id": "b", "station": "B"}),
            (HOSTILE, 1250, {"id": "c", "station": "C"}),
        ]
    ]
    advice = {"type": "advice", "run_id": run_id, "time_ms": 0, "commands": []}
    heard.send("advice/regulator", advice | {"summary": "C to D is closed", "options": options})
    second = page.locator("#options li").nth(1)
    expect(second).to_contain_text(f"{HOSTILE} 1,250 passenger-hours (+50)")
    second.get_by_role("button", name="Accept").click()
    heard.wait_for("reply", id="c", status="applied")
    assert [each["id"] for each in heard.all("hold")] == ["c"]
    expect(page.locator("#options button").first).to_be_disabled()
    unknown = {"advice": "offer:9:0", "run_id": run_id}
    assert request(page.url, "POST", "/accept", unknown)[0] == 409
    assert request(page.url, "POST", "/accept", unknown, origin="null")[0] == 403
    heard.send("advice/regulator", advice | {"options": []})
    expect(page.locator("#advice-panel")).to_be_hidden()


def test_on_a_network_points_and_routes_are_worked_by_clicking_and_any_way_is_followed(page, start):
    flags = ("--regulator", "none", "--paused", "--console-port", 0, "--no-report")
    page.goto(start("run", "metro-network", *flags).wait_for_log("the console is ready")[0]["url"])
    expect(page.locator(".depot")).to_contain_text("yard depot")
    reply = page.locator("#replies li").first

    def act(button, **fields):
        page.locator("#actions").get_by_role("button", name=button, exact=True).click()
        for name, value in fields.items():
            page.select_option(f"#fields [name={name}]", value)
        page.click("#send")

    fork, docks = (page.locator(".station", has_text=s).bounding_box() for s in ("FRK", "DOC"))
    assert docks["x"] > fork["x"]
    assert docks["y"] != fork["y"]
    assert overlapping_labels(page) == []
    for station, end in (("HIL", "Airport"), ("DOC", "Lighthouse")):
        page.locator(".station", has_text=station).click()
        expect(page.locator("#graph-way option:checked")).to_have_text(f"Westgate – {end}")

    upper_track_y = fork["y"] + 64
    for x in range(int(fork["x"] + fork["width"] / 2), int(fork["x"] + fork["width"]), 5):
        page.mouse.click(x, upper_track_y)
        if (title := page.inner_text("#details-title")).startswith("Points"):
            break
    points = title.removeprefix("Points ")
    act("Lock", lie="reverse")
    expect(page.locator("#alarms")).to_contain_text(f"points {points} locked")
    page.click("#step")
    expect(page.locator("#details")).to_contain_text("reverse, locked by hand")
    page.locator("#alarms").get_by_role("button", name="Unlock").click()
    expect(page.locator("#alarms li")).to_have_count(0)
    act("Set route")
    page.click("#step")
    expect(page.locator("#details")).to_contain_text("set by hand")
    act("Fail")
    expect(reply).to_contain_text(f"applied inject fault, kind points_failure, points {points}")

    page.mouse.click(fork["x"] - 1.25 * fork["width"], upper_track_y)
    act("Single line")
    expect(reply).to_contain_text(
        "single line working, from station CEN, to station MUS, direction west"
    )
