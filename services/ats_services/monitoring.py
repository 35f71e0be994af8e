"""``/metrics`` for Prometheus and ``/healthz`` for a supervisor, served from a thread."""

import faulthandler
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import structlog

from ats_protocol.client import Link
from ats_services.errors import RunFailed

STALLED_S = 30.0
LOOK_S = 5.0

log = structlog.get_logger("metrics")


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
def ending_if_unwell(vitals: Vitals, after_s: float | None) -> Iterator[None]:
    """Exit with code 1, since Compose and systemd restart a service only when it has ended.

    faulthandler's timer needs no interpreter lock, so it fires however the service is stuck, and it
    writes out where each thread was.
    """
    if after_s is None:
        yield
        return
    done = threading.Event()

    def watch() -> None:
        said = None
        while not done.wait(min(LOOK_S, after_s / 4)):
            if (complaint := vitals.complaint()) is None:
                faulthandler.dump_traceback_later(after_s, exit=True)
            elif complaint != said:
                log.warning("unwell, and will exit if that lasts", why=complaint, within_s=after_s)
            said = complaint

    faulthandler.dump_traceback_later(after_s, exit=True)
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
        faulthandler.cancel_dump_traceback_later()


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

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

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
        server = Server((host, port), Handler)
    except (OSError, OverflowError) as error:
        raise RunFailed(f"--metrics-port: cannot listen at {host}:{port}: {error}") from None
    shown = f"[{host}]" if ":" in host else host
    threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
    log.info("serving metrics", url=f"http://{shown}:{server.server_port}/metrics")
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
