"""``/metrics`` for Prometheus and ``/healthz`` for a supervisor, served from a thread."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import structlog

from ats_protocol.client import Link
from ats_services.errors import RunFailed

STALLED_S = 30.0


class Vitals:
    """A service keeps this up to date, and the server's threads only read it."""

    def __init__(self) -> None:
        self.link: Link | None = None
        self.read: Callable[[], Mapping[str, float]] = dict  # names that end in _total are counters
        self.trouble: str | None = None  # why the service cannot do its work
        self.remark: str | None = None  # what to say in place of "ok"
        self.beat()

    def beat(self) -> None:
        self._beat_s = time.monotonic()

    def complaint(self) -> str | None:
        if self.link is None or not self.link.connected:
            return "not connected to the broker"
        if time.monotonic() - self._beat_s > STALLED_S:
            return "the service's loop has stalled"
        return self.trouble

    def figures(self) -> dict[str, float]:
        if (link := self.link) is None:
            return {"connected": False, **self.read()}
        queues = {"outbox_messages": link.backlog, "dropped_messages_total": link.dropped}
        return {"connected": link.connected, **queues, **self.read()}


@contextmanager
def monitored(vitals: Vitals, host: str, port: int | None, line: str) -> Iterator[None]:
    if port is None:
        yield
        return
    from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Metric, ProcessCollector
    from prometheus_client import generate_latest as exposition
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
    from prometheus_client.registry import Collector

    class Figures(Collector):
        def collect(self) -> Iterator[Metric]:
            for name, value in vitals.figures().items():
                kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
                family = kind(f"ats_{name}", name.replace("_", " "), labels=["line"])
                family.add_metric([line], float(value))
                yield family

    registry = CollectorRegistry()
    registry.register(Figures())
    ProcessCollector(registry=registry)

    class Handler(BaseHTTPRequestHandler):
        timeout = 5

        def do_GET(self) -> None:
            status, kind, body = 404, "text/plain", b"try /metrics or /healthz\n"
            if self.path.partition("?")[0] == "/metrics":
                status, kind, body = 200, CONTENT_TYPE_LATEST, exposition(registry)
            elif self.path == "/healthz":
                complaint = vitals.complaint()
                status = 503 if complaint else 200
                body = f"{complaint or vitals.remark or 'ok'}\n".encode()
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            """A scrape every few seconds is no news."""

    try:
        server = ThreadingHTTPServer((host, port), Handler)
    except (OSError, OverflowError) as error:
        raise RunFailed(f"--metrics-port: cannot listen at {host}:{port}: {error}") from None
    threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
    structlog.get_logger("metrics").info(
        "serving metrics", url=f"http://{host}:{server.server_port}/metrics"
    )
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
