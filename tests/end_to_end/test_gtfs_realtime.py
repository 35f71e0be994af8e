"""The GTFS-Realtime gateway, as a real process on a real broker."""

import datetime
import time
import urllib.error
from zoneinfo import ZoneInfo

import pytest
from google.transit import gtfs_realtime_pb2 as gtfs

from ats_services.cli.app import app
from ats_services.errors import BadInput
from tests.support.feeds import FREQUENCIES, SIX_S, Imported, feed_files, trip, write_feed
from tests.support.processes import wait_until
from tests.support.realtime import FEEDS, Reader, fetch, realtime_errors, static_errors, table

SEOUL = {"service_date": "2025-12-31", "timezone": "Asia/Seoul"}
Trip = gtfs.TripDescriptor


def unix_s(text, zone="Asia/Seoul"):
    return int(datetime.datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone)).timestamp())


def test_the_feeds_tell_of_a_disturbed_day_and_stay_valid(mock_ats, scenario_file, tmp_path):
    line = mock_ats.start(scenario_file(stations=6, trips=5, **SEOUL))
    line.run_until("departure", train="T2", station="A")
    feed = Reader(line, tmp_path)
    midnight_s = unix_s("2025-12-31T00:00")
    assert feed.message("alerts.pb").header.timestamp == midnight_s + line.time_ms // 1000
    assert static_errors(feed.static) == feed.alerts() == []
    assert {s.arrival.delay for u in feed.trips().values() for s in u.stop_time_update} <= {
        -1,
        0,
        1,
    }

    hold = {"type": "adjust_dwell", "train": "T2", "station": "B", "extra_ms": 60_000}
    line.send(hold)
    line.send({"type": "skip_stop", "train": "T2", "station": "D"})
    line.send({"type": "withdraw_train", "train": "T1", "station": "D"})
    line.send({"type": "add_train", "train": "X1", "start_ms": 22_680_000})
    line.run_until("departure", train="T2", station="B")
    assert feed.skipped("T2-1") == ["D"]
    trips = feed.trips()
    promised = next(each for each in trips["T2-1"].stop_time_update if each.stop_id == "C")
    assert promised.arrival.delay == pytest.approx(60, abs=2)
    assert trips["X1-added"].trip.schedule_relationship == Trip.ADDED
    assert trips["X1-added"].stop_time_update[0].departure.time == unix_s("2025-12-31T06:18")
    feed.assert_valid()
    came = line.run_until("arrival", train="T2", station="C")
    assert promised.arrival.time == pytest.approx(midnight_s + came.time_ms / 1000, abs=2)
    assert feed.skipped("T1-1") == ["E", "F"]
    berthed = feed.vehicles()["T2"]
    (stop,) = (each for each in table(feed.static, "stops") if each["stop_id"] == "C")
    assert (berthed.stop_id, berthed.current_status) == ("C", berthed.STOPPED_AT)
    assert berthed.position.longitude == pytest.approx(float(stop["stop_lon"]), abs=5e-4)

    closure = {"from_m": 4300, "to_m": 4700, "duration_ms": 300_000}
    line.send({"type": "block_section", "id": "c1", **closure})
    ends_s = midnight_s + (line.time_ms + 300_500) // 1000
    line.send({"type": "set_headway", "headway_ms": 600_000})
    line.advance(100_000)
    (closed,) = (each for each in feed.alerts() if each.active_period)
    assert closed.header_text.translation[0].text == "No trains between E and F"
    assert (closed.effect, closed.active_period[0].end) == (closed.NO_SERVICE, ends_s)
    assert {each.stop_id for each in closed.informed_entity} == {"E", "F"}
    assert feed.trips()["T5-1"].trip.schedule_relationship == Trip.CANCELED
    feed.assert_valid()
    line.run_until("restriction", state="ended")
    assert not any(each.active_period for each in feed.alerts())

    messages = {name: fetch(feed.url + name) for name in FEEDS.values()}
    assert b"T2-1" in messages["trip-updates.pb"]
    messages["trip-updates.pb"] = messages["trip-updates.pb"].replace(b"T2-1", b"T2-9")
    assert "E003" in {each["code"] for each in realtime_errors(feed.static, messages, tmp_path)}


def test_laps_run_across_midnight_and_a_clock_change(mock_ats, scenario_file, tmp_path):
    laps = [{"first_departure": "23:56", "headway_s": 240, "trips": 4}]
    keys = {"service_date": "2026-03-07", "timezone": "America/New_York", "days": 2}
    line = mock_ats.start(scenario_file(line={"circumference_m": 4000}, services=laps, **keys))
    feed = Reader(line, tmp_path)
    for day, lap in (("07", "T1-1"), ("08", "T1-1_d2")):
        line.run_until("departure", trip=lap, station="D", within_ms=10**8)
        update, vehicle = feed.trips()["T1-1"], feed.vehicles()["T1"]
        assert update.trip.start_date == vehicle.trip.start_date == f"202603{day}"
        assert (vehicle.trip.trip_id, vehicle.stop_id) == ("T1-1", "A")
        closing = update.stop_time_update[-1]
        assert (closing.stop_sequence, closing.stop_id) == (5, "A")
        assert abs(closing.arrival.delay) <= 1
        assert 240 < closing.arrival.time - unix_s(f"2026-03-{day}T23:56", keys["timezone"]) < 600
        feed.assert_valid()
    assert static_errors(feed.static) == []


def test_a_line_starts_at_the_present_time_and_its_feed_is_stale_once_it_is_gone(
    mosquitto, start, scenario_file, tmp_path
):
    all_day = [{"first_departure": "00:00", "last_departure": "24:30", "headway_s": 1800}]
    scenario = scenario_file(services=all_day, service_date="2001-01-01", timezone="Asia/Seoul")
    flags = ("--broker", mosquitto.url)
    gateway = start("gateway", "gtfs-rt", *flags, "--line", "small", "--port", "0")
    line = start("simulate", scenario, *flags, "--start-at", "now", "--out", tmp_path / "out")
    url = wait_until(lambda: gateway.stdout, "the gateway's address").strip()

    def answer():
        try:
            return gtfs.FeedMessage.FromString(fetch(url + "trip-updates.pb")).header.timestamp
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode().strip()

    wait_until(lambda: isinstance(at := answer(), int) and -1 < time.time() - at < 5, "the present")
    line.kill()
    wait_until(lambda: answer() == (503, "the line is offline"), "the feed to go stale")
    assert fetch(url + "gtfs.zip").startswith(b"PK")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--speed 1 --start-at 09:00", "last trip ends at 06:1.*--days 2"),
        ("--speed 1 --start-at soon", "found 'soon'.*or now"),
        ("--start-at 06:00", "is for a paced line"),
        ("--speed 1 --start-at now --resume", "takes no --start-at"),
    ],
)
def test_a_start_that_cannot_be_is_refused(scenario_file, flags, said):
    with pytest.raises(BadInput, match=said):
        app(["run", str(scenario_file()), *flags.split()], standalone_mode=False)


def test_the_feed_that_a_line_was_imported_from_fits_its_realtime_feeds(mock_ats, tmp_path):
    trips = {
        "trip:out": trip(["A:n", "B:n", "C:n", "D:n"], run_s=180),
        "there and back": trip(["A:n", "B:n", "C:n", "B:s", "A:s"], SIX_S + 240, 240),
        "every 10": trip(["D:s", "C:s", "B:s", "A:s"], 0, 180),
    }
    files = feed_files(trips, frequencies=FREQUENCIES + "every 10,06:00:00,06:30:00,600\n")
    files["stop_times"] = files["stop_times"].replace(",shape_dist_traveled", "")
    files["agency"] = "agency_name,agency_url,agency_timezone\nM,https://example.com,Asia/Seoul\n"
    files["trips"] = "route_id,service_id,trip_id,direction_id,shape_id\n" + "".join(
        f"R,week,{name},1,bent\n" for name in trips
    )
    course = [(0, 10), (0.0045, 10.008), (0.009, 10), (0.027, 10)]  # 900 m aside, from A to B
    files["shapes"] = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n" + "".join(
        f"bent,{lat},{lon},{n}\n" for n, (lat, lon) in enumerate(course)
    )
    own = write_feed(tmp_path / "own.zip", files)
    line = mock_ats.start(Imported(own, tmp_path / "line").folder / "scenario.toml")
    line.advance(105_000)
    feed = Reader(line, tmp_path, static=own)
    assert static_errors(feed.static) == []
    feed.assert_valid()
    (bent,) = (each for each in feed.vehicles().values() if each.trip.trip_id == "trip:out")
    assert bent.position.longitude > 10.005
    updates = [each.trip_update for each in feed.message("trip-updates.pb").entity]
    repeats = [each.trip.start_time for each in updates if each.trip.trip_id == "every 10"]
    assert repeats == ["06:00:00", "06:10:00", "06:20:00"]
    told = feed.trips()["there and back"].stop_time_update
    assert [(each.stop_sequence, each.stop_id) for each in told] == [
        (5 * n, call[0]) for n, call in enumerate(trips["there and back"])
    ]
    assert told[1].departure.time == pytest.approx(unix_s("2025-05-28T06:08"), abs=1)
    line.send({"type": "add_train", "direction": "up"})
    for _ in range(4):
        line.advance(220_000)
        feed.assert_valid()
