"""Linear state feedback, after Van Breusegem, Campion and Bastin (1991).

Left alone, a train would leave x late, and the train ahead left y late. The control u is the one
that minimises p (x + u)² + q (x + u − y)² + u², which weighs lateness, headway and effort:

    u = (−(p + q) x + q y) / (p + q + 1)

A positive u is a hold. A negative one comes off the dwell, and then off the run.

Where the next train is missing, no lateness shows the gap that it leaves. So if the train behind is
m further back than wanted when both are on time, q (x + u − m)² joins the sum.
"""

from ats_services.regulation.policies.policy import HOLD_LIMIT, Commands, Policy
from ats_services.regulation.progress import Progress
from ats_services.regulation.steering import steer, unasked_lateness_ms


class FeedbackPolicy(Policy):
    defaults = {"lateness_weight": 1.0, "headway_weight": 2.0, **HOLD_LIMIT}
    stands_back = True

    def on_arrival(self, train: Progress) -> Commands:
        p, q = self.settings["lateness_weight"], self.settings["headway_weight"]
        traffic, early_ms = self.traffic, train.early_ms  # an early train's time is its own
        x = unasked_lateness_ms(traffic, train) - early_ms
        y = traffic.neighbour_lateness_ms(train, -1) - early_ms
        pull, weight = -(p + q) * x + q * y, p + q + 1
        reason = f"{x / 1000:.0f} s late, and the train ahead {y / 1000:.0f} s"
        for behind in traffic.neighbours(train, 1):
            m = behind.offset_ms + min(traffic.lateness_at_ms(behind.slot), x + early_ms) - early_ms
            if behind.offset_ms > 0 and m > x:
                pull, weight = pull + q * (m - x), weight + q
                reason += "; a train is missing behind it"
        return steer(traffic, train, early_ms + x + pull / weight, None, reason)
