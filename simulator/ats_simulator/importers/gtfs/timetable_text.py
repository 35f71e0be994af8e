"""An import's trips as CSV. What holds for a whole trip stands on its first row."""

import csv
import io
from collections.abc import Iterator
from itertools import pairwise

from ats_simulator.importers.gtfs.ids import Ids
from ats_simulator.importers.gtfs.imported_network import DIRECTIONS, ImportedNetwork
from ats_simulator.importers.gtfs.layout import Chain, Layout
from ats_simulator.importers.gtfs.text import one_line
from ats_simulator.importers.gtfs.workings import Working
from ats_simulator.scenario.fields import clock_time
from ats_simulator.scenario.tables.writing import id_cell, text_cell

COLUMNS = (
    *("trip", "station", "arrival", "departure", "direction", "service_class", "note"),
    *("train", "from_depot", "via", "route", "source_id", "source_start"),
    *("source_stop", "source_sequence"),
)


def timetable_csv(network: ImportedNetwork, ids: Ids) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    chaining = network.chaining
    by_depot = {*chaining.following.values()} - {*chaining.straight_on.values()}
    by_depot -= network.turning.turned
    for trip in network.times:
        first, *others = _stops(network, ids, trip)
        in_feed, repeats_from_s = trip.trip, trip.trip.repeats_from_s
        first |= {
            "note": "" if in_feed.id == ids.trips[trip] else text_cell(one_line(in_feed.id)),
            "train": chaining.trains[trip],
            "from_depot": "yes" if trip in by_depot else "",
            "via": " ".join(ids.places[each] for each in _via(network.layout, trip)),
            "route": ids.routes[in_feed.route],
            "source_id": id_cell(in_feed.id),
        }
        if repeats_from_s is not None:
            first["source_start"] = clock_time(1000 * (repeats_from_s + trip.offset_s))
        writer.writerows([first, *others])
    return text.getvalue()


def _via(layout: Layout, trip: Working) -> list[str | Chain]:
    """The branches that it runs through with no call to show it.

    Round a circle any branch is on the way to anywhere, so there each step up to them is named.
    """
    calls = {point.station for point in trip.points if point.call}
    steps = [(layout.chain_of[a.station, b.station], b.station) for a, b in pairwise(trip.points)]
    unseen = [
        n
        for n, (chain, _) in enumerate(steps)
        if chain.leaves and chain.joins and calls.isdisjoint(chain.stations)
    ]
    if unseen and layout.chains[layout.part_of[steps[0][1]]].circular:
        return [station if chain.stations else chain for chain, station in steps[: unseen[-1] + 1]]
    return list(dict.fromkeys(steps[n][0] for n in unseen))


def _stops(network: ImportedNetwork, ids: Ids, trip: Working) -> Iterator[dict[str, str]]:
    for point, (arrival_s, departure_s) in zip(trip.points, network.times[trip], strict=True):
        if call := point.call:
            is_a_sequence = call.sequence.is_integer() and 0 <= call.sequence < 2**32
            yield {
                "trip": ids.trips[trip],
                "station": ids.places[point.station],
                # An arrival before midnight cannot be written, and follows from the planned dwell.
                "arrival": clock_time(1000 * arrival_s) if arrival_s >= 0 else "",
                "departure": clock_time(1000 * departure_s),
                "direction": DIRECTIONS[trip.sign],
                "service_class": "express" if trip.skips else "local",
                "source_stop": id_cell(call.stop_id),
                "source_sequence": f"{call.sequence:.0f}" if is_a_sequence else "",
            }
