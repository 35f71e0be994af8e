"""The paced clock, against a wall clock that the test moves."""

import pytest

from ats_services.line import pace
from ats_services.line.pace import LEAD_S, Pace
from ats_services.line.run import LineRun
from tests.support.lines import model_of


class Wall:
    now_s = 1000.0

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds


@pytest.fixture
def wall(monkeypatch):
    monkeypatch.setattr(pace, "time", clock := Wall())
    return clock


@pytest.mark.parametrize(("speed", "lead_s"), [(0.5, LEAD_S), (1, LEAD_S), (50, 0)])
def test_a_tick_never_leaves_early_and_lateness_never_adds_up(wall, speed, lead_s):
    run = LineRun(model_of())
    clock, began_s, began_ms = Pace(run, speed), wall.now_s, run.now_ms
    assert clock.idle_s() == 0  # the first train enters at once
    assert run.advance(clock.limit_ms())
    for tick in range(1, 200):
        wall.sleep(clock.idle_s() + 0.0005)  # every wait is a little too long
        due_s = began_s + tick * 0.1 / speed
        assert wall.now_s == pytest.approx(due_s - lead_s + 0.0005, abs=1e-9)
        run.advance(clock.limit_ms())
        clock.wait_out_the_lead()
        assert run.now_ms == began_ms + 100 * tick
        assert due_s - 1e-9 <= wall.now_s <= due_s + 0.00051
