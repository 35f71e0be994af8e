"""docs/tutorials/incident.md, followed in a real browser."""

import json
import re
import shlex
from pathlib import Path

from playwright.sync_api import expect

from tests.support.browser import overlapping_labels, request, send

TUTORIAL = (Path(__file__).parents[2] / "docs/tutorials/incident.md").read_text("utf-8")


def named(text):
    """Whatever the test clicks, the tutorial tells the reader to."""
    assert f"**{text}**" in TUTORIAL
    return text


def click(page, text):
    page.get_by_role("button", name=named(text), exact=True).click()


def click_between(page, *stations):
    """On the upper track, half way from one station to the other."""
    first, second = (page.locator(".station", has_text=named(s)).bounding_box() for s in stations)
    upper_tag = page.locator(".tag", has_text="105").bounding_box()
    x = (first["x"] + second["x"] + first["width"]) / 2
    page.mouse.click(x, upper_tag["y"] + upper_tag["height"] + 10)


def run_for(page, minutes, clock):
    """Faster than a reader would."""
    step = {"type": "step", "duration_ms": minutes * 60_000}
    assert request(page.url, "POST", "/command", step)[0] == 202
    expect(page.locator("#clock")).to_have_text(clock)


def figure(page, name):
    return page.locator("#metrics div", has_text=name).locator("dd")


def test_a_newcomer_closes_a_section_turns_trains_lifts_and_restores(page, start, tmp_path):
    typed = re.search(r"```sh\nats (.*)", TUTORIAL)[1]
    out = tmp_path / "incident"
    typed = typed.replace("8080", "0").replace("runs/incident", out.as_posix())
    run = start(*shlex.split(typed), "--telemetry-hz", 0.05)  # fewer events, for a quicker test
    page.goto(run.wait_for_log("the console is ready")[0]["url"])
    expect(page.locator("#clock")).to_have_text("07:12:00")
    reply, in_force = page.locator("#replies li").first, page.locator("#alarms")

    click_between(page, "Market", "Bridge")
    click(page, "Close both tracks")
    click(page, "Send")
    expect(reply).to_have_text("applied block section, from station MAR, to station BRI")
    expect(in_force).to_contain_text("MAR Market to BRI Bridge closed")

    send(page, named("Hold back at platforms"))
    expect(in_force).to_contain_text("trains are held back at platforms")

    for train, station in (("105", "MAR Market"), ("204", "BRI Bridge")):
        tag = page.locator(".tag", has=page.get_by_text(named(train), exact=True))
        tag.click()
        click(page, "Turn short")
        page.select_option("#fields [name=station]", label=named(station))
        click(page, "Send")
        expect(reply).to_have_text(f"applied short turn, train {train}, station {station[:3]}")
        expect(tag).to_contain_text(f"→{station[:3]}")
    assert overlapping_labels(page) == []

    run_for(page, 13, "07:25:00")
    expect(figure(page, "Trips lost")).to_have_text("2")
    expect(figure(page, "Stood off platforms")).not_to_contain_text("stalled")
    expect(figure(page, "Longest gap")).to_contain_text("min")
    expect(figure(page, "Over 60 s late")).not_to_have_text("0")
    expect(page.locator(".tag.danger")).to_have_count(0)

    click(page, "Lift")
    click(page, "End")
    expect(in_force).not_to_contain_text("In force")
    send(page, named("Restore the timetable"))
    expect(reply).to_have_text("applied restore timetable")
    run_for(page, 45, "08:10:00")
    expect(figure(page, "Over 60 s late")).to_have_text("0")
    expect(figure(page, "Trains in service")).to_have_text("10")

    run.stop()
    stops = (out / "stops.csv").read_text()
    assert re.search(r"105,105-added\d+,west,2,CEN,", stops)  # each went back the way that it came
    assert re.search(r"204,204-added\d+,east,2,HOS,", stops)
    summary = json.loads((out / "summary.json").read_text())
    (incident,) = summary["incidents"]
    journal = map(json.loads, (out / "events.jsonl").read_text("utf-8").splitlines())
    lost = {e["trip"] for e in journal if e["type"] == "trip_cancelled" and not e["replanned"]}
    assert lost >= {"105-1", "204-1"}
    assert (incident["trips_lost"], summary["safety_violations"]) == (len(lost), 0)
    assert 0 < incident["time_to_recover_s"] < 45 * 60
    assert incident["people_delayed"] > 0
    report = (out / "report.html").read_text("utf-8")
    assert report.count('<tr class="command">') == 7
    assert "Short turn, train 105, station MAR" in report
