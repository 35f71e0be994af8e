"""The console's page under load: its frame rate, and whether its memory levels off."""

import tempfile
import time
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import psutil

from tests.support.browser import chromium, url_of
from tests.support.processes import ATS, Background, Broker, Observer

SPEED = 20
WARM_UP_MS = 3_700_000  # by then the circle has 50 trains
TELEMETRY_HZ = 1
WINDOWS, WINDOW_S = 6, 8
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
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        broker = Broker("mosquitto", folder)
        stack.callback(broker.kill)

        def start(*arguments):
            started = Background(folder / arguments[0], [*ATS, *arguments, "--broker", broker.url])
            stack.callback(started.kill)
            return started

        heard = Observer(broker, "line2", "reply", "status/line")
        stack.callback(heard.close)
        clock = ("--paused", f"--speed={SPEED}")
        start(
            "simulate", "line2-loop", *clock, "--detail=telemetry", f"--telemetry-hz={TELEMETRY_HZ}"
        )
        heard.wait_for("status", state="online")
        heard.send("command", {"type": "step", "id": "fill", "duration_ms": WARM_UP_MS})
        heard.wait_for("reply", id="fill", status="applied")
        console = start("console", "--line=line2", "--port=0")
        page = stack.enter_context(chromium()).new_page(viewport={"width": 1920, "height": 1080})
        page.goto(url_of(console))
        page.click("#pause:text('Resume')")
        _watch(page, psutil.Process(console.process.pid))


def _watch(page, console):
    tools = page.context.new_cdp_session(page)
    print("trains  speed  frames/s  p99 gap ms  heap MB  DOM nodes  console MB")
    for _ in range(WINDOWS):
        began_s, line_began_s = time.monotonic(), _clock_s(page)
        times_ms = page.evaluate(WATCH_FRAMES, WINDOW_S)
        speed = (_clock_s(page) - line_began_s) / (time.monotonic() - began_s)
        gaps_ms = sorted(b - a for a, b in pairwise(times_ms))
        tools.send("HeapProfiler.collectGarbage")
        print(
            f"{page.locator('.tag').count():6} {speed:5.1f}× {len(times_ms) / WINDOW_S:9.1f}"
            f" {gaps_ms[int(0.99 * len(gaps_ms))]:11.0f}"
            f" {tools.send('Runtime.getHeapUsage')['usedSize'] / 2**20:8.2f}"
            f" {tools.send('Memory.getDOMCounters')['nodes']:10}"
            f" {console.memory_info().rss / 2**20:11.1f}"
        )


def _clock_s(page):
    hours, minutes, seconds = map(int, page.inner_text("#clock").split(":"))
    return 3600 * hours + 60 * minutes + seconds
