"""The simple rule: a late train cuts its dwell and runs in recovery. It never holds a train."""

from ats_services.regulation.policies.policy import HOLD_LIMIT, Commands, Policy
from ats_services.regulation.progress import Progress
from ats_services.regulation.steering import LEAST_CHANGE_MS, steer


class TimetablePolicy(Policy):
    defaults = HOLD_LIMIT

    def on_arrival(self, train: Progress) -> Commands:
        late_s = self.traffic.expected_lateness_ms(train) / 1000
        return steer(self.traffic, train, train.early_ms, train.early_ms, f"{late_s:.0f} s late")

    def quiet_within_ms(self) -> int | None:
        """Well within the least change that is ever asked of a train."""
        return LEAST_CHANGE_MS // 2
