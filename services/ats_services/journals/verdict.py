"""The checks that are made of a run, from its journal or live."""

from ats_services.verdicts.verdict import Verdict


class RunVerdict(Verdict):
    def __init__(self, source: str) -> None:
        super().__init__(source)
        add = self.add_check
        self.input = add("input", "There is a run to check", unit="events")
        self.schema = add("schema", "Every message can be read", unit="messages")
        self.sequence = add("sequence", "Each event comes once, in order", unit="events")
        self.time_order = add("time_order", "Time never goes back", unit="times")
        self.doors = add("doors", "Each stop keeps to the door cycle", unit="stop visits")
        self.twc = add("twc", "TWC telegrams come in order", unit="TWC telegrams")
        self.safety_alarms = add("safety_alarms", "The line reports no violation", unit="events")
        self.shared_platform = add("shared_platform", "One train to a platform", unit="arrivals")
        self.shared_block = add("shared_block", "One train to a block", unit="block entries")
        self.moved_with_doors_open = add(
            "moved_with_doors_open", "No train moves with its doors open", unit="door openings"
        )
        self.overspeed = add(
            "overspeed", "A train well over its code is braked", unit="speed readings"
        )
        self.outcomes = add(
            "outcomes", "Each accepted command has one outcome", unit="accepted commands"
        )
