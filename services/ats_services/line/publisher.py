"""Puts what the line has to say on its topics."""

from collections.abc import Callable, Iterable

from ats_protocol.client import Link
from ats_protocol.commands import Reply
from ats_protocol.events import Event
from ats_protocol.plan import Plan
from ats_protocol.predictions import Prediction
from ats_protocol.snapshot import RetainedState, Snapshot
from ats_services.line.claim import Remains
from ats_services.line.run import LineRun, Outgoing
from ats_services.line.wire_faults import WireFaults


class Publisher:
    def __init__(self, run: LineRun, link: Link) -> None:
        self._run, self._link = run, link
        self._wire = WireFaults(run.simulation.model.scenario.seed)
        self.on_publish: Callable[[Outgoing], None] = lambda _: None
        self.predictions: dict[str, Prediction] = {}  # the truth, by platform
        self._lanes: dict[str, WireFaults] = {}  # of the platforms that a fault may have struck
        self._stale: set[str] = set()  # platforms that may show an earlier run's prediction
        self._state: Snapshot | None = None

    def publish(self, messages: Iterable[Outgoing], *, faithfully: bool = False) -> None:
        """``faithfully`` spares them the faults on the wire."""
        link, topics = self._link, self._link.topics
        for message in messages:
            self.on_publish(message)
            if isinstance(message, Plan):
                link.publish(topics.plan, message, retain=True)
            elif isinstance(message, Snapshot):
                link.publish(topics.snapshot, message)
            else:
                self._tell(message, faithfully=faithfully)
        for packet in self._wire.due(self._run.now_ms):
            link.publish(*packet)

    def _tell(self, message: Event | Reply, *, faithfully: bool) -> None:
        link, topic = self._link, self._link.topics.reply
        if isinstance(message, Event):
            topic = link.topics.event(message.type, message.subject)
        if faithfully:
            link.publish(topic, message)
        else:
            for packet in self._wire.carry(topic, message):
                link.publish(*packet)

    def tell_state(self) -> None:
        """Keep the retained snapshot fresh, for those who may not ask for one."""
        self._run.untold = False
        if (state := self._run.simulation.snapshot()) != self._state:
            self._state = state
            self._link.publish(self._link.topics.state, RetainedState.of(state), retain=True)

    def replace_remains(self, remains: Remains) -> None:
        """Have the next predictions overwrite an earlier run's, and clear those that none will."""
        own = {platform.id for platform in self._run.plan.platforms}
        self._stale = own if remains.was_killed else own & remains.platforms
        for platform in remains.platforms - own:
            self._link.publish(self._link.topics.prediction(platform), b"", retain=True)

    def predict(self, *, over: bool = False) -> None:
        """Publish each platform's next trains, where they have changed."""
        run, stale, self._stale = self._run, self._stale, set()
        coming = {} if over else run.simulation.next_trains()
        lost = {} if over else run.simulation.cancelled_trains()
        for platform in run.plan.platforms:
            trains, latest = coming.get(platform.id, []), self.predictions.get(platform.id)
            cancelled = lost.get(platform.id)
            shown = (latest.trains, latest.cancelled) if latest else ([], None)
            if changed := (trains, cancelled) != shown or platform.id in stale:
                latest = self.predictions[platform.id] = Prediction(
                    run_id=run.plan.run_id,
                    time_ms=run.now_ms,
                    station=platform.station,
                    direction=platform.direction,
                    trains=trains,
                    cancelled=cancelled,
                )
            if latest and (changed or platform.id in self._lanes):
                self._show(platform.id, latest, changed=changed, faithfully=over)

    def _show(self, platform: str, latest: Prediction, *, changed: bool, faithfully: bool) -> None:
        """A prediction is retained, so the true one is sent again once the faults are over."""
        topic = self._link.topics.prediction(platform)
        lane = self._lanes.pop(platform, None)
        if lane is None and not self._wire.quiet:
            lane = self._wire.lane(f"{platform} {self._run.now_ms}")
        packets = lane.due(self._run.now_ms) if lane else []
        if faithfully or lane is None or lane.quiet:
            packets.append((topic, latest.encode()))
        else:
            self._lanes[platform] = lane
            packets += lane.carry(topic, latest) if changed else []
        for packet in packets:
            self._link.publish(*packet, retain=True)

    def close(self) -> None:
        for packet in self._wire.due():
            self._link.publish(*packet)
        self.predict(over=True)
