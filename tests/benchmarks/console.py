"""The console under load: its page's frame rate, and whether its memory levels off."""

import gc
import tempfile
import time
import tracemalloc
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import psutil

from ats_protocol.commands import Reply
from ats_protocol.events import Departure, Event
from ats_protocol.plan import DAY_MS
from ats_services.console.picture import Picture
from ats_services.journals.entries import LoggedCommand, read_entry
from ats_services.line.run import LineRun
from tests.support.browser import chromium, url_of
from tests.support.layouts import service
from tests.support.lines import FOREVER_MS, as_toml, hold, model_of, small_line
from tests.support.processes import ATS, Background, Broker

STATIONS, TRAINS_EACH_WAY, LAP_S, LAPS = 43, 25, 5400, 5
WINDOW_S = 5
DAYS, DEPARTURES_PER_HOLD = 5, 2
# Counts the frames in which trains were drawn, which is stricter than the browser's own rate.
WATCH_FRAMES = """(seconds) => new Promise((done) => {
  const context = document.getElementById("rails").getContext("2d");
  const times = [];
  context.drawImage = (...given) => {
    times.push(performance.now());
    CanvasRenderingContext2D.prototype.drawImage.apply(context, given);
  };
  setTimeout(() => done(times), seconds * 1000);
})"""


def frame_rate():
    """The second pass runs hours of service, so that the page's history reaches its limit."""
    with chromium() as browser:
        for speed, detail, windows in ((20, "telemetry", 5), (400, "stops", 7)):
            print(f"{speed}×, --detail {detail}, 1920×1080")
            _run(browser, speed, detail, windows)
    _picture_memory()


def _picture_memory():
    """Days of service, with enough commands to fill every store, heard in this process."""
    run = LineRun(model_of(_full_circle(laps=2) | {"days": DAYS}))
    heard = [entry.encode() for entry in _days_of_holds(run)]
    tracemalloc.start()
    picture, days_over = Picture(run.plan), 0

    def weigh():
        gc.collect()
        print(f"  day {days_over + 1}: {tracemalloc.get_traced_memory()[0] / 2**20:.1f} MB")

    print(f"The console's picture of a line, through {len(heard):,} messages")
    for entry in map(read_entry, heard):
        if entry.time_ms // DAY_MS > days_over:
            weigh()
            days_over += 1
        if isinstance(entry, Event):
            picture.hear(entry)
        elif isinstance(entry, Reply):
            picture.hear_reply(entry)
        else:
            picture.hear_command(entry.command, "an operator", now_s=0)
    weigh()
    tracemalloc.stop()


def _days_of_holds(run):
    """Each hold comes with the reply to a request for a snapshot, as the console's own would."""
    while not run.finished:
        outputs = run.advance(FOREVER_MS)
        yield from outputs
        departures = [each for each in outputs if isinstance(each, Departure)]
        for each in departures[::DEPARTURES_PER_HOLD]:
            ahead = f"S{(int(each.station[1:]) + 3) % STATIONS}"
            command = hold(each.train, ahead, 1, id=f"h{each.seq}")
            yield LoggedCommand(command, run.now_ms, "command")
            yield from run.simulation.submit(command)
            yield run.reply(f"s{each.seq}", "applied")


def _full_circle(laps=LAPS):
    """Every train enters at once, each at a station of its own."""
    stations = [{"id": f"S{n}", "position_m": 1100 * n} for n in range(STATIONS)]
    starts = [stations[n * STATIONS // TRAINS_EACH_WAY]["id"] for n in range(TRAINS_EACH_WAY)]
    services = [
        service(headway_s=LAP_S, trips=laps, direction=way, from_station=start)
        | {"first_train": f"{way[0].upper()}{n + 1}01"}
        for way in ("down", "up")
        for n, start in enumerate(starts)
    ]
    line = {"stations": stations, "circumference_m": 1100 * STATIONS}
    return small_line(line=line, services=services, running={"end_to_end_s": LAP_S})


def _run(browser, speed, detail, windows):
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        broker = Broker("mosquitto", folder)
        stack.callback(broker.kill)

        def start(*arguments):
            started = Background(folder / arguments[0], [*ATS, *arguments, "--broker", broker.url])
            stack.callback(started.kill)
            return started

        scenario = folder / "circle.toml"
        scenario.write_text(as_toml(_full_circle()), encoding="utf-8")
        start("simulate", scenario, "--paused", f"--speed={speed}", f"--detail={detail}")
        console = start("console", "--line=small", "--port=0")
        page = stack.enter_context(browser.new_page(viewport={"width": 1920, "height": 1080}))
        page.goto(url_of(console))
        page.click("#pause:text('Resume')")
        page.wait_for_selector(".tag")
        _watch(page, psutil.Process(console.process.pid), windows)


def _watch(page, console, windows):
    tools = page.context.new_cdp_session(page)
    print("trains  speed  frames/s  p99 gap ms  CPU ms/frame  heap MB  DOM nodes  console MB")
    for _ in range(windows):
        began_s, line_began_s = time.monotonic(), _clock_s(page)
        cpu_s = _browser_cpu_s()
        times_ms = page.evaluate(WATCH_FRAMES, WINDOW_S)
        cpu_ms = 1000 * (_browser_cpu_s() - cpu_s) / max(len(times_ms), 1)
        speed = (_clock_s(page) - line_began_s) / (time.monotonic() - began_s)
        gaps_ms = sorted(b - a for a, b in pairwise(times_ms))
        tools.send("HeapProfiler.collectGarbage")
        print(
            f"{page.locator('.tag').count():6} {speed:5.1f}× {len(times_ms) / WINDOW_S:9.1f}"
            f" {gaps_ms[int(0.99 * len(gaps_ms))] if gaps_ms else 1000 * WINDOW_S:11.0f}"
            f" {cpu_ms:13.1f}"
            f" {tools.send('Runtime.getHeapUsage')['usedSize'] / 2**20:8.2f}"
            f" {tools.send('Memory.getDOMCounters')['nodes']:10}"
            f" {console.memory_info().rss / 2**20:11.1f}"
        )


def _browser_cpu_s():
    family = psutil.Process().children(recursive=True)
    return sum(sum(each.cpu_times()[:2]) for each in family if "chrom" in each.name())


def _clock_s(page):
    hours, minutes, seconds = map(int, page.inner_text("#clock").split(":"))
    return 3600 * hours + 60 * minutes + seconds
