"""A way to the broker that a test can break."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from ats_protocol.topics import Topics
from ats_services.broker.proxy import Direction, FaultProxy, Side


class Network:
    """Connect a client to ``host`` and ``port``. Each fault strikes it until ``restore``."""

    def __init__(
        self, proxy: FaultProxy, topics: Topics, call: Callable[[Callable[[], None]], None]
    ) -> None:
        self._proxy, self._topics, self._call = proxy, topics, call
        self.broker_url, self.host, self.port = proxy.url, proxy.address.host, proxy.address.port

    @property
    def connections_made(self) -> int:
        return self._proxy.connections_made

    def drop(self) -> None:
        """Break its connections, so that both ends know, and turn new ones away."""
        self._call(self._proxy.drop)

    def partition(self, direction: Direction = "both") -> None:
        """Let nothing through, "to_broker", "to_client" or both, and tell neither end."""
        self._call(lambda: self._proxy.partition(direction))

    def half_open(self, unaware: Side = "broker") -> None:
        """Break its connections, but leave the "broker" or the "client" believing in them."""
        self._call(lambda: self._proxy.half_open(unaware))

    def delay(self, seconds: float) -> None:
        self._call(lambda: self._proxy.delay(seconds))

    def skew(self, seconds_by_filter: Mapping[str, float]) -> None:
        """Deliver some of the line's topics late, as ``{"event/arrival/#": 0.5}``."""
        root = self._topics.root
        in_full = {root + each.removeprefix(root): s for each, s in seconds_by_filter.items()}
        self._call(lambda: self._proxy.skew(in_full))

    def restore(self) -> None:
        self._call(self._proxy.restore)

    @contextmanager
    def dropped(self) -> Iterator[None]:
        self.drop()
        try:
            yield
        finally:
            self.restore()
