"""Commands that wait at the centre, since a train hears it only while berthed."""

from collections.abc import Callable, Mapping

from ats_protocol.commands import AdjustDwell, Order
from ats_protocol.snapshot import Adjustment, Skip
from ats_simulator.engine.agenda import due_time
from ats_simulator.engine.event_log import EventLog
from ats_simulator.engine.units import NEVER_MS, STEP_MS

Visit = tuple[str, int]  # a trip's id and the index of its call


class Orders:
    """At most one order of each type waits for a visit, so their number is bounded."""

    next_expiry_ms: int = due_time()

    def __init__(self, log: EventLog) -> None:
        self._log = log
        self.waiting: dict[Visit, dict[str, Order]] = {}
        self.next_expiry_ms = NEVER_MS  # may be early, which costs only a look

    def keep(self, visit: Visit, order: Order) -> None:
        orders = self.waiting.setdefault(visit, {})
        if earlier := orders.get(order.type):
            self._log.reply(earlier.id, "expired", f"replaced by {order.id}")
        orders[order.type] = order
        self.next_expiry_ms = min(self.next_expiry_ms, _expiry_ms(order))

    def waiting_for(self, visit: Visit) -> Mapping[str, Order]:
        return self.waiting.get(visit, {})

    def collect(self, visit: Visit) -> list[Order]:
        return list(self.waiting.pop(visit).values()) if visit in self.waiting else []

    def take(self, visit: Visit, order_type: str) -> Order | None:
        return self.waiting[visit].pop(order_type, None) if visit in self.waiting else None

    def cancel_visit(self, visit: Visit, reason: str) -> None:
        for order in self.collect(visit):
            self._log.reply(order.id, "expired", reason)

    def cancel(self, chosen: Callable[[Visit, Order], bool], reason: str) -> None:
        for visit, orders in list(self.waiting.items()):
            for order in [each for each in orders.values() if chosen(visit, each)]:
                self._log.reply(order.id, "expired", reason)
                del orders[order.type]
            if not orders:
                del self.waiting[visit]

    def expire(self, now_ms: int, reason: str = "the train did not berth there in time") -> None:
        if now_ms >= self.next_expiry_ms:
            self.cancel(lambda _, order: _expiry_ms(order) <= now_ms, reason)
            left = (order for orders in self.waiting.values() for order in orders.values())
            self.next_expiry_ms = min(map(_expiry_ms, left), default=NEVER_MS)

    def adjustments(self) -> list[Adjustment]:
        return [
            Adjustment(
                trip=trip,
                stop_sequence=index + 1,
                extra_ms=order.extra_ms,
                automatic=order.automatic,
            )
            for (trip, index), orders in self.waiting.items()
            for order in orders.values()
            if isinstance(order, AdjustDwell)
        ]

    def skips(self) -> list[Skip]:
        return [
            Skip(trip=trip, stop_sequence=index + 1)
            for (trip, index), orders in self.waiting.items()
            if "skip_stop" in orders
        ]


def _expiry_ms(order: Order) -> int:
    """The first step that is later than expires_ms."""
    return NEVER_MS if order.expires_ms is None else (order.expires_ms // STEP_MS + 1) * STEP_MS
