"""Serves the feeds over HTTP. Each is built when it is asked for, and only if there is news."""

import asyncio
import socket
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from google.transit import gtfs_realtime_pb2 as gtfs
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from ats_protocol.client import Link, Received
from ats_protocol.message import decode
from ats_protocol.predictions import Prediction
from ats_protocol.topics import Topics
from ats_services.following import follower
from ats_services.following.access import Access, Refused
from ats_services.following.serving import serve_web
from ats_services.gateways.gtfs.alerts import alerts
from ats_services.gateways.gtfs.realtime import trip_updates, vehicle_positions
from ats_services.gateways.gtfs.service import Service
from ats_services.stopping import Stop

STATIC = "gtfs.zip"
QUIET_S, MOST_WAIT_S = 0.05, 0.5  # a stopped line's news of one instant takes several messages
HEADERS = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}


def subscriptions(topics: Topics) -> list[str]:
    return [*follower.subscriptions(topics), topics.prediction()]


class FeedFollower(follower.Follower[Service]):
    def __init__(self, link: Link) -> None:
        super().__init__(link, Service)
        self.predictions: dict[str, Prediction] = {}  # by platform; they outlast a line's restart
        self.heard_s = 0.0

    def hear(self, state: Service, received: Received) -> None:
        self.heard_s = time.monotonic()
        if received.channel != "prediction":
            super().hear(state, received)
        elif received.subtopic in state.catalogue.platforms:
            self.predictions[received.subtopic] = decode(Prediction, received.payload)

    @property
    def clock_runs(self) -> bool:
        return bool(self.line and self.line.clock and self.line.clock.state == "running")


@dataclass
class Edition:
    service: Service
    timestamp: int
    entities: list[gtfs.FeedEntity]
    payload: bytes


class Feeds:
    """A feed never changes under one timestamp, since readers skip one that they have seen.

    While the clock runs, a change waits for the next second. While it stands, it takes that second.
    """

    def __init__(self, following: FeedFollower, access: Access) -> None:
        self._following, self._access = following, access
        self._builders: dict[str, Callable[[Service], Iterable[gtfs.FeedEntity]]] = {
            "trip-updates.pb": lambda service: trip_updates(service, following.predictions),
            "vehicle-positions.pb": vehicle_positions,
            "alerts.pb": alerts,
        }
        self._latest: dict[str, Edition] = {}

    def site(self) -> Starlette:
        return Starlette(routes=[Route("/", self._answer), Route("/{name}", self._answer)])

    async def _answer(self, request: Request) -> Response:
        name, following = request.path_params.get("name"), self._following
        try:
            self._access.admit(request)
        except Refused as refusal:
            return PlainTextResponse(f"{refusal}\n", refusal.status, HEADERS)
        if name not in (STATIC, *self._builders):
            listed = "".join(f"/{each}\n" for each in (*self._builders, STATIC))
            return PlainTextResponse(listed, 404 if name else 200, HEADERS)
        await self._settle()
        service, why_stale = following.state, following.why_stale()
        if service and name == STATIC:
            return Response(service.static_feed, headers=HEADERS, media_type="application/zip")
        if why_stale or not service or not service.is_whole:
            why = why_stale or "the line's state has not come"
            return PlainTextResponse(f"{why}\n", 503, HEADERS | {"Retry-After": "2"})
        payload = self._edition(name, service).payload
        return Response(payload, headers=HEADERS, media_type="application/x-protobuf")

    async def _settle(self) -> None:
        """Wait a moment for a line that has only just been joined, or has only just stopped."""
        following, began_s = self._following, time.monotonic()
        while (now_s := time.monotonic()) < began_s + MOST_WAIT_S:
            ready = following.state and following.state.is_whole
            quiet = now_s - max(following.heard_s, began_s) >= QUIET_S
            if ready and (following.clock_runs or quiet):
                return
            await asyncio.sleep(QUIET_S / 2)

    def _edition(self, name: str, service: Service) -> Edition:
        latest, timestamp = self._latest.get(name), service.now_s
        if latest and (latest.service is not service or timestamp > latest.timestamp):
            latest = None
        if latest and self._following.clock_runs:
            return latest
        entities = list(self._builders[name](service))
        if latest and entities == latest.entities:
            return latest
        timestamp = latest.timestamp + 1 if latest else timestamp
        header = gtfs.FeedHeader(
            gtfs_realtime_version="2.0", incrementality="FULL_DATASET", timestamp=timestamp
        )
        payload = gtfs.FeedMessage(header=header, entity=entities).SerializeToString()
        self._latest[name] = Edition(service, timestamp, entities, payload)
        return self._latest[name]


async def serve_feeds(link: Link, listener: socket.socket, access: Access, stop: Stop) -> None:
    following = FeedFollower(link)
    await serve_web(Feeds(following, access).site(), listener, following.follow(stop), stop)
