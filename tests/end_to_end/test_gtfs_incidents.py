"""GTFS-Realtime while a controller manages an incident."""

from google.transit import gtfs_realtime_pb2 as gtfs

from tests.support.realtime import Reader

Trip = gtfs.TripDescriptor
BOTH_WAYS = [
    {
        "direction": way,
        "first_train": train,
        "first_departure": "06:00",
        "headway_s": 300,
        "trips": 4,
    }
    for way, train in (("down", "D1"), ("up", "U1"))
]


def calls(update):
    return "".join(each.stop_id for each in update.stop_time_update)


def test_the_feeds_stay_valid_through_a_closure_with_a_short_turn(
    mock_ats, scenario_file, tmp_path
):
    crossovers = {"crossovers": [{"between": ["B", "C"]}]}
    line = mock_ats.start(scenario_file(stations=6, line=crossovers, services=BOTH_WAYS))
    line.run_until("departure", train="D1", station="A")
    feed = Reader(line, tmp_path)
    closure = {"from_station": "C", "to_station": "D", "duration_ms": 600_000}
    for command in (
        {"type": "block_section", **closure},
        {"type": "short_turn", "train": "D1", "station": "C"},
        {"type": "cancel_trip", "trip": "D2-1"},
    ):
        assert line.send(command).status == "accepted"
    line.advance(1000)
    (tmp_path / "late").mkdir()
    for reader in (feed, Reader(line, tmp_path / "late", name="joins-late")):
        trips = reader.trips()
        assert (calls(trips["D1-1"])[-5:], reader.skipped("D1-1")) == ("BCDEF", list("DEF"))
        assert trips["D2-1"].trip.schedule_relationship == Trip.CANCELED
        (back,) = (each for each in trips.values() if each.trip.schedule_relationship == Trip.ADDED)
        assert calls(back) == "CBA"
        told = {each.header_text.translation[0].text for each in reader.alerts()}
        assert {"No trains between C and D", "The 06:00 from A to F misses stops"} <= told
        reader.assert_valid()
    worked = set()
    for _ in range(10):
        line.advance(90_000)
        feed.assert_valid()
        if vehicle := feed.vehicles().get("D1"):
            worked.add(vehicle.trip.trip_id)
    assert worked == {"D1-1", back.trip.trip_id}


def test_a_train_sent_to_another_branch_makes_its_new_calls_as_an_added_trip(
    mock_ats, scenario_file, tmp_path
):
    branch = {"id": "spur", "leaves": "B", "stations": [{"id": "P", "position_m": 1500}]}
    line = mock_ats.start(scenario_file(branches=[branch]))
    line.run_until("arrival", train="T1", station="A")
    feed = Reader(line, tmp_path)
    assert line.send({"type": "reroute", "train": "T1", "to_station": "P"}).status == "accepted"
    line.run_until("departure", train="T1", station="B")
    assert feed.skipped("T1-1") == ["C", "D"]
    assert calls(feed.trips()["T1-1:diverted"]).endswith("P")
    vehicle = feed.vehicles()["T1"]
    assert (vehicle.trip.trip_id, vehicle.stop_id) == ("T1-1:diverted", "P")
    feed.assert_valid()


def test_a_restored_timetable_brings_its_trips_back(mock_ats, scenario_file, tmp_path):
    line = mock_ats.start(scenario_file(trips=5))
    line.run_until("departure", train="T1", station="A")
    feed = Reader(line, tmp_path)
    for command, expected in (
        ({"type": "set_headway", "headway_ms": 600_000}, Trip.CANCELED),
        ({"type": "restore_timetable"}, Trip.SCHEDULED),
    ):
        assert line.send(command).status == "accepted"
        line.advance(1000)
        assert feed.trips()["T5-1"].trip.schedule_relationship == expected
        feed.assert_valid()


def test_no_time_is_promised_beyond_a_closure_with_no_end(mock_ats, scenario_file, tmp_path):
    line = mock_ats.start(scenario_file())
    line.run_until("arrival", train="T1", station="A")
    feed = Reader(line, tmp_path)
    line.send({"type": "block_section", "from_station": "B", "to_station": "C"})
    line.advance(40_000)
    stops = feed.trips()["T1-1"].stop_time_update
    unknown = {each.stop_id for each in stops if each.schedule_relationship == each.NO_DATA}
    assert {"C", "D"} <= unknown <= {"B", "C", "D"}
    feed.assert_valid()
