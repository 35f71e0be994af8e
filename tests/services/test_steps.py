"""What the line keeps of its lockstep steps, for a participant that has lost its place."""

import pytest

from ats_services.line.steps import STEPS_KEPT, STEPS_KEPT_AHEAD, Steps


def made(count, *, ahead=False):
    steps = Steps("r", ["a", "b"])
    if ahead:
        steps.keep_more()
    for number in range(count):
        steps.add(100 * number, [])
    return steps


def resumed(steps):
    again = Steps("r", ["a", "b"])
    again.restore(steps.save())
    return again


def given(steps, name):
    history = steps.history(name)
    assert all(each.time_ms == 100 * each.step for each in history.steps)
    return history.memory, [each.step for each in history.steps]


def test_each_participant_gets_its_own_memory_and_every_step_since():
    steps = made(10)
    steps.remember("a", 7, "of a")
    assert given(steps, "b") == (None, list(range(10)))
    steps.remember("b", 3, "of b")
    for each in (steps, resumed(steps)):
        assert given(each, "a") == ("of a", [8, 9])
        assert given(each, "b") == ("of b", [4, 5, 6, 7, 8, 9])
    assert len(steps.save().steps) == 6


@pytest.mark.parametrize(("ahead", "kept"), [(False, STEPS_KEPT), (True, STEPS_KEPT_AHEAD)])
def test_a_memory_is_given_only_while_all_the_steps_since_are_kept(ahead, kept):
    steps = made(kept + 5, ahead=ahead)
    steps.remember("a", 4, "just young enough")
    steps.remember("b", 3, "too old")
    for each in (steps, resumed(steps)):
        assert given(each, "a") == ("just young enough", list(range(5, kept + 5)))
        assert given(each, "b") == (None, [kept + 4])
