"""Ten lines in lockstep on three NATS nodes, of which one is killed part-way."""

import asyncio
import contextlib
import io
import re
import tempfile
import time
from pathlib import Path

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.client import Link
from ats_protocol.commands import Resume
from ats_protocol.topics import Topics
from ats_services.cli.app import app
from tests.support.lines import as_toml, small_line
from tests.support.nats import NatsNodes
from tests.support.processes import ATS, Background

LINES = 10
PATIENCE_S = 600


def ten_lines():
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        for n in range(LINES):
            delay = {"train": "T6", "station": "BCD"[n % 3], "delay_s": 120 + 15 * n}
            fields = small_line(stations=6, trips=12, line={"id": f"line{n}"}, delays=[delay])
            (folder / f"{n}.toml").write_text(as_toml(fields))
            direct = [*map(str, _run(folder, n, "direct")), "--direct", "--log-level=error"]
            with contextlib.redirect_stdout(io.StringIO()):
                app(direct, standalone_mode=False)
        cluster = stack.enter_context(NatsNodes(folder, 3))
        runs = []
        for n in range(LINES):
            urls = ",".join(cluster.urls[n % 3 :] + cluster.urls[: n % 3])
            flags = ["--broker", urls, "--connect-timeout", PATIENCE_S, "--paused"]
            runs.append(Background(folder / f"run-{n}", [*ATS, *_run(folder, n, "wire"), *flags]))
            stack.callback(runs[-1].kill)
        asyncio.run(_drive(cluster))
        for run in runs:
            run.process.terminate()
        codes = [run.wait() for run in runs]
        same = sum(
            (folder / f"direct-{n}/stops.csv").read_bytes()
            == (folder / f"wire-{n}/stops.csv").read_bytes()
            for n in range(LINES)
        )
        moved = sum(bool(run.logged("reconnected")) for run in runs)
        print(f"  {moved} lines reconnected; exit codes {codes}")
        print(f"  {same} of {LINES} stops.csv equal their direct runs'")
        assert same == LINES
        assert not any(codes)


def _run(folder, n, kind):
    return ["run", folder / f"{n}.toml", "--no-report", "--out", folder / f"{kind}-{n}"]


async def _drive(cluster):
    """Start the lines together, and kill a node once all are well under way."""
    address = BrokerAddress.parse(",".join(cluster.urls))
    async with asyncio.timeout(PATIENCE_S), contextlib.AsyncExitStack() as stack:
        links = []
        for n in range(LINES):
            topics = Topics(f"line{n}")
            wanted = [topics.status("line"), topics.event("departure")]
            link = Link(address, topics, "bench", wanted, connect_timeout_s=PATIENCE_S)
            links.append(await stack.enter_async_context(link))

        async def all_hear(text):
            await asyncio.gather(*(_hear(link, text) for link in links))

        await all_hear(b'"paused"')
        began_s = time.monotonic()
        for link in links:
            link.publish(link.topics.command, Resume(id="go"))
        await all_hear(b'"train":"T2"')
        victim = _stream_leader(cluster)
        cluster.nodes[victim].kill()
        killed_s = time.monotonic()
        print(f"  killed node {victim}, the message stream's leader, at {killed_s - began_s:.1f} s")
        ends_s = await asyncio.gather(*(_hear(link, b'"finished"') for link in links))
        first_s, last_s = min(ends_s) - killed_s, max(ends_s) - killed_s
        print(f"  the lines finished from {first_s:.1f} to {last_s:.1f} s after that")


async def _hear(link, text):
    while text not in (await link.receive()).payload:
        pass
    return time.monotonic()


def _stream_leader(cluster):
    """The worst node to lose: all QoS 1 messages pass through it."""
    claims = [
        (stamp, n)
        for n, node in enumerate(cluster.nodes)
        for stamp in re.findall(r"\] (\S+ \S+) .*new stream leader for .*MQTT_msgs", node.stderr)
    ]
    return max(claims)[1]
