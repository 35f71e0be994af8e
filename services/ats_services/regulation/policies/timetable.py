"""The simple rule: a late train cuts its dwell and runs in recovery. It never holds a train."""

from ats_services.regulation.policies.policy import Commands, Policy
from ats_services.regulation.progress import Progress
from ats_services.regulation.steering import steer


class TimetablePolicy(Policy):
    def on_arrival(self, train: Progress) -> Commands:
        late_s = self.traffic.expected_lateness_ms(train) / 1000
        return steer(self.traffic, train, 0, 0, f"{late_s:.0f} s late")
