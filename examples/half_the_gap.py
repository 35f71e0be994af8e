"""Run with: ats run line9-case1 --regulator examples.half_the_gap:HalfTheGap"""

from ats_services.regulation.policies import Policy


class HalfTheGap(Policy):
    """Hold a train that is close behind a late one, for a share of the difference."""

    defaults = {"share": 0.5}  # change it with --set share=0.3

    def on_arrival(self, train):
        own_ms = self.traffic.expected_lateness_ms(train)
        ahead_ms = self.traffic.neighbour_lateness_ms(train, -1)
        hold_ms = self.settings["share"] * (ahead_ms - own_ms)
        if hold_ms >= 20_000:
            self.decisions.append({"train": train.trip.train, "hold_s": hold_ms / 1000})
            yield self.traffic.adjust_dwell(train, hold_ms, "the train ahead is late")
