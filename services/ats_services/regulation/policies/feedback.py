"""Linear state feedback, after Van Breusegem, Campion and Bastin (1991).

Left alone, a train would leave x late, and the train ahead left y late. The control u is the one
that minimises p (x + u)² + q (x + u − y)² + u², which weighs lateness, headway and effort:

    u = (−(p + q) x + q y) / (p + q + 1)

A positive u is a hold. A negative one comes off the dwell, and then off the run.
"""

from ats_services.regulation.policies.policy import Commands, Policy
from ats_services.regulation.progress import Progress
from ats_services.regulation.steering import steer, unasked_lateness_ms


class FeedbackPolicy(Policy):
    defaults = {"lateness_weight": 1.0, "headway_weight": 2.0}

    def on_arrival(self, train: Progress) -> Commands:
        p, q = self.settings["lateness_weight"], self.settings["headway_weight"]
        x = unasked_lateness_ms(self.traffic, train)
        y = self.traffic.neighbour_lateness_ms(train, -1)
        u = (-(p + q) * x + q * y) / (p + q + 1)
        reason = f"{x / 1000:.0f} s late, and the train ahead {y / 1000:.0f} s"
        return steer(self.traffic, train, x + u, None, reason)
