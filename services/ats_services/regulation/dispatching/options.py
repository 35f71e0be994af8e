"""The ways to manage each blockage, and which of them the forecast favours."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import product

from ats_services.regulation.dispatching.blockages import Blockage
from ats_services.regulation.dispatching.riders import Outcome, Riders
from ats_services.regulation.dispatching.running import Measures, Running, Turn
from ats_services.regulation.dispatching.situation import Situation

HOLD = Measures()
PLACES = 2  # on each side, that are tried
UNTIL_END_MS = (600_000, 180_000, 1_200_000)  # the first for every choice of places
THROUGH_MS = (420_000, 720_000)  # between trains over a single line, when the others turn
CHANGE_SHARE = 0.003  # of the passengers' time: what a change of plan must save
STRANDED_SLACK = 0.5  # people whom an option may strand, beyond those that holding back would


@dataclass(frozen=True)
class Forecast:
    measures: Mapping[Blockage, Measures]
    outcome: Outcome
    turns: list[Turn]


def forecast(
    situation: Situation,
    riders: Riders,
    measures: Mapping[Blockage, Measures],
    reform_ms: int | None,
) -> Forecast:
    running = Running(situation, measures, reform_ms)
    return Forecast(measures, riders.outcome(running), running.turns)


def weigh(
    situation: Situation,
    riders: Riders,
    present: Mapping[Blockage, Measures],
    blockage: Blockage,
    *,
    reform_ms: int | None,
    may_single: bool,
) -> list[Forecast]:
    """Each option for one blockage, while the others keep theirs. The one to take comes first."""
    tried: dict[Measures, Forecast] = {}

    def best(choices: Collection[Measures]) -> Measures:
        for each in choices:
            if each not in tried:
                tried[each] = forecast(situation, riders, {**present, blockage: each}, reform_ms)
        most = tried[HOLD].outcome.stranded + STRANDED_SLACK

        def cost(each: Measures) -> tuple[float, float]:
            hours, stranded = tried[each].outcome
            if each == present[blockage]:
                hours *= 1 - CHANGE_SHARE
            return max(stranded, most), hours

        return min(choices, key=cost)

    best([HOLD, present[blockage]])
    places = list(_places(situation, blockage))
    if places:
        first = best([Measures(False, each, UNTIL_END_MS[0]) for each in places])
        best([Measures(False, first.turn_at, each) for each in UNTIL_END_MS])
    if may_single and blockage.single_line:
        best([Measures(single_line=True)])
        if outside := _places_outside(situation, blockage):
            best([Measures(True, outside, UNTIL_END_MS[0], each) for each in THROUGH_MS])
    in_use = blockage.single_since_ms is not None  # trains are on it, so it stays
    chosen = best([each for each in tried if each.single_line or not in_use] or list(tried))
    others = sorted(tried.keys() - {chosen}, key=lambda each: (tried[each].outcome, name_of(each)))
    return [tried[each] for each in (chosen, *others)]


def name_of(measures: Measures) -> str:
    turning = " and ".join(f"{way} trains at {station}" for way, station in measures.turn_at)
    until = f"until {measures.until_end_ms // 60_000} min before the end"
    if measures.single_line and measures.through_ms:
        every = f"{measures.through_ms // 60_000} min"
        return f"Work a single line with a train every {every}, and turn other {turning}"
    if measures.single_line:
        return "Work a single line"
    return f"Turn {turning}, {until}" if turning else "Hold trains back at platforms"


def _places(situation: Situation, blockage: Blockage) -> Iterator[tuple[tuple[str, str], ...]]:
    """On both sides, or on one."""
    sides = [
        [*((direction, at) for at in situation.places[blockage, direction][:PLACES]), None]
        for direction in situation.network.topology.directions
    ]
    for choice in product(*sides):
        if places := tuple(each for each in choice if each):
            yield places


def _places_outside(situation: Situation, blockage: Blockage) -> tuple[tuple[str, str], ...]:
    """The nearest on each side that is short of the single line."""
    inside, places = {gap.low for gap in blockage.single_line[1:]}, []
    for direction in situation.network.topology.directions:
        outside = [at for at in situation.places[blockage, direction] if at not in inside]
        places += [(direction, at) for at in outside[:1]]
    return tuple(places)
