"""The order of the TWC telegrams of a visit, and who sends each."""

from ats_protocol.events import Arrival, Departure, Event, Twc
from ats_services.recent import Recent
from ats_services.verdicts.check import Check, Place

# With the wheels stopping and starting around them. Doors that are to stay shut go straight to
# "proceed", and a late hold brings a second one.
MAY_FOLLOW = {
    "arrival": ("berthed",),
    "berthed": ("open_doors", "proceed"),
    "open_doors": ("doors_open",),
    "doors_open": ("dwell_over",),
    "dwell_over": ("doors_closed",),
    "doors_closed": ("proceed",),
    "proceed": ("proceed", "departure"),
    "departure": ("arrival",),
}
SENT_BY_TRAIN = ("berthed", "doors_open", "doors_closed")


class TwcOrder:
    def __init__(self, check: Check, *, all_published: bool) -> None:
        """Below the signalling detail, only some telegrams are published, or none."""
        self._check, self._all_published = check, all_published
        self._last: Recent[str, str] = Recent()  # by train

    def hear(self, event: Event, place: Place) -> None:
        if isinstance(event, Twc):
            self._check.examined += 1
            step: str = event.telegram
            if (event.sender == "train") != (step in SENT_BY_TRAIN):
                self._check.fail(place, f"{event.train}: the {event.sender} cannot send {step}")
        elif isinstance(event, Arrival | Departure):
            step = event.type
        else:
            return
        last = self._last.get(event.train)
        self._last[event.train] = step
        if last and not self._may_follow(last, step):
            due = " or ".join(MAY_FOLLOW[last])
            text = f"{event.train} at {event.station}: {step} follows {last}; {due} was due"
            self._check.fail(place, text)

    def _may_follow(self, last: str, step: str) -> bool:
        if step in MAY_FOLLOW[last]:
            return True
        if self._all_published:
            return False
        order = list(MAY_FOLLOW)
        return step in ("arrival", "departure") or order.index(step) > order.index(last)
