"""What ``--chaos`` does: kills and network faults, dealt in rounds so that none is left out."""

import asyncio
import random
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import NamedTuple, TypeVar

import structlog

from ats_protocol.topics import Topics
from ats_services.broker.proxy import FaultProxy
from ats_services.soak.processes import Supervised

KILL = "kill"
CORE = ("line", "regulator", "broker")  # struck first, in case the soak is short
LONGEST_OUTAGE_S, LONGEST_FAULT_S = 2.0, 10.0
LONGEST_DELAY_S = 0.3
SHORTEST_PERIOD_S = 1.0
SKEWED = ("event/arrival/#", "event/departure/#", "status/#", "reply", "step", "ack/#", "plan")

Item = TypeVar("Item")
NetworkFault = Callable[[FaultProxy, random.Random, Topics], None]

log = structlog.get_logger("soak")


def _skew(proxy: FaultProxy, rng: random.Random, topics: Topics) -> None:
    proxy.skew({topics.root + each: rng.uniform(0, LONGEST_DELAY_S) for each in SKEWED})


NETWORK_FAULTS: dict[str, NetworkFault] = {
    "drop": lambda proxy, *_: proxy.drop(),
    "partition": lambda proxy, *_: proxy.partition(),
    "loss_to_broker": lambda proxy, *_: proxy.partition("to_broker"),
    "loss_to_client": lambda proxy, *_: proxy.partition("to_client"),
    "half_open_at_broker": lambda proxy, *_: proxy.half_open("broker"),
    "half_open_at_client": lambda proxy, *_: proxy.half_open("client"),
    "delay": lambda proxy, rng, _: proxy.delay(rng.uniform(0, LONGEST_DELAY_S)),
    "skew": _skew,
}


class Strike(NamedTuple):
    at_s: float  # on the monotonic clock
    process: str
    fault: str


def in_rounds(items: Sequence[Item], rng: random.Random) -> Iterator[Item]:
    while items:
        yield from rng.sample(items, len(items))


class Chaos:
    def __init__(
        self,
        processes: Mapping[str, Supervised],
        proxies: Mapping[str, FaultProxy],
        topics: Topics,
        seed: int,
    ) -> None:
        self._processes, self._proxies, self._topics = processes, proxies, topics
        self._rng = random.Random(seed)
        self.strikes: list[Strike] = []
        self.calm_since_s: float | None = 0.0  # None during a strike

    @property
    def spared(self) -> list[str]:
        return [name for name, process in self._processes.items() if not process.kills]

    async def run(self, mean_s: float, end_s: float, is_over: Callable[[], bool]) -> None:
        """The first round is hurried to fit before ``end_s``, and is finished even after it."""
        rng, names = self._rng, list(self._processes)
        hurried_s = max((end_s - time.monotonic()) / (len(names) + 1), SHORTEST_PERIOD_S)
        first = sorted(rng.sample(names, len(names)), key=lambda name: name not in CORE)
        victims = chain(first, in_rounds(names, rng))
        clients, faults = in_rounds([*self._proxies], rng), in_rounds([*NETWORK_FAULTS], rng)

        async def calm_is_the_last(seconds: float) -> bool:
            await asyncio.sleep(seconds)
            return is_over() or (time.monotonic() >= end_s and not self.spared)

        for victim in victims:
            usual_s = min(mean_s, hurried_s) if self.spared else mean_s
            period_s = rng.uniform(0.5, 1.5) * usual_s
            fault_s = rng.uniform(0.3, 1) * min(period_s / 2, LONGEST_FAULT_S)
            outage_s = rng.uniform(0, min(period_s / 4, LONGEST_OUTAGE_S))
            pause_s = (period_s - fault_s - outage_s) / 2
            if await calm_is_the_last(pause_s):
                return
            if client := next(clients, None):
                await self._disturb(client, next(faults), fault_s)
            if await calm_is_the_last(pause_s):
                return
            await self._kill(victim, outage_s)

    async def _disturb(self, client: str, fault: str, lasting_s: float) -> None:
        proxy = self._proxies[client]
        with self._striking(client, fault):
            NETWORK_FAULTS[fault](proxy, self._rng, self._topics)
            try:
                await asyncio.sleep(lasting_s)
            finally:
                proxy.restore()

    async def _kill(self, name: str, outage_s: float) -> None:
        process = self._processes[name]
        with self._striking(name, KILL):
            await process.kill()
            await asyncio.sleep(outage_s)
            await process.start()

    @contextmanager
    def _striking(self, name: str, fault: str) -> Iterator[None]:
        log.info("striking", process=name, fault=fault)
        self.strikes.append(Strike(time.monotonic(), name, fault))
        self.calm_since_s = None
        yield
        self.calm_since_s = time.monotonic()
