import csv
import datetime
import zipfile
from collections import Counter
from statistics import median

import pytest

from ats_simulator.importers.gtfs.feed import MAX_UNPACKED_BYTES, FeedError
from ats_simulator.importers.gtfs.routes import Route, find_route
from ats_simulator.scenario.fields import ms_from_midnight
from ats_simulator.scenario.tables.errors import TableError
from tests.support.feeds import (
    CALENDAR,
    FREQUENCIES,
    SIX_S,
    Imported,
    assert_runs_on_time,
    feed_files,
    importer,
    real_routes,
    trip,
    write_feed,
)

PLAIN = {"out": trip("ABCD"), "back": trip("DCBA", SIX_S + 600)}
SQUARE = {"A": (0, 0), "B": (1, 0), "C": (1, 1), "D": (0, 1)}
EXCEPTIONS = "service_id,date,exception_type\n"


@pytest.fixture
def imported(tmp_path):
    return importer(tmp_path, PLAIN)


def test_departures_and_the_last_arrival_are_kept_and_dwell_is_made_by_arriving_early(imported):
    result = imported()
    assert (result.stations, result.positions_m) == (list("ABCD"), [0, 1000, 2000, 3000])
    assert result.times("out") == ["06:00:00", "06:02:00", "06:04:00", "06:06:20"]
    assert result.times("out", "arrival") == ["05:59:40", "06:01:40", "06:03:40", "06:06:00"]
    assert [each["first"] for each in result.facts["directions"]] == ["A Street", "D Street"]
    assert (result.facts["times_moved"], result.facts["adjusted"]) == (0, [])
    assert_runs_on_time(result.scenario)


@pytest.mark.parametrize(
    ("name", "inside", "encoding", "separator"),
    [
        ("feed.zip", "", "utf-8-sig", ","),
        ("feed.zip", "export/", "utf-16", "\t"),
        ("feed", "export/", "cp1252", ";"),
    ],
)
def test_a_feed_reads_the_same_however_it_is_packed(
    imported, tmp_path, name, inside, encoding, separator
):
    files = {key: text.replace(",", separator) for key, text in feed_files(PLAIN).items()}
    if separator == ";":
        files["stops"] = files["stops"].replace(".", ",")
    packed = Imported(write_feed(tmp_path / name, files, inside, encoding), tmp_path / "out")
    plain = imported()
    assert (packed.scenario.line, packed.scenario.trips) == (
        plain.scenario.line,
        plain.scenario.trips,
    )


def test_direction_0_runs_down_the_line(tmp_path):
    rows = "route_id,service_id,trip_id,direction_id\nR,week,out,1\nR,week,back,0\n"
    files = feed_files(PLAIN) | {"trips": rows}
    assert Imported(write_feed(tmp_path / "feed", files), tmp_path).stations == list("DCBA")


@pytest.mark.parametrize(
    ("files", "day", "nearest"),
    [
        ({}, "2025-05-31", "2025-05-30, 2025-06-02"),
        ({}, "2031-01-01", "from 2025-05-01 to 2025-06-30"),
        ({"calendar_dates": EXCEPTIONS + "week,20250528,2\n"}, "2025-05-28", "05-27, 2025-05-29"),
        (
            {"calendar": None, "calendar_dates": EXCEPTIONS + "week,20250704,1\n"},
            "2025-05-28",
            "nearest are 2025-07-04",
        ),
    ],
)
def test_a_date_with_no_service_names_dates_with_service(imported, files, day, nearest):
    with pytest.raises(FeedError, match=f"no service on {day}.*{nearest}"):
        imported(day=day, **files)


@pytest.mark.parametrize("calendar", [CALENDAR, None])
def test_an_added_date_has_service(imported, calendar):
    added = EXCEPTIONS + "week,20250531,1\n"
    assert imported(day="2025-05-31", calendar=calendar, calendar_dates=added).facts["trips"] == 2


def test_frequencies_start_no_trip_at_the_end_of_a_period(imported):
    rows = FREQUENCIES + "out,23:40:00,24:00:00,600\nout,24:00:00,24:10:00,300\n"
    rows += "out,09:00:00,09:00:00,600\n"
    result = imported({"out": trip("ABC")}, frequencies=rows)
    starts = [each.stops[0].departure for each in result.scenario.trips]
    assert starts == ["23:40:00", "23:50:00", "24:00:00", "24:05:00"]
    assert_runs_on_time(result.scenario)


def test_times_keep_rising_across_midnight_and_may_start_at_it(imported):
    wrapped = [("A", "23:58:00", ""), ("B", "00:00:00", ""), ("C", "00:02:00", "")]
    result = imported({"late": wrapped, "early": trip("ABC", 0)})
    assert result.times("late")[:2] == ["23:58:00", "24:00:00"]
    assert result.times("early")[0] == "00:00:00"
    assert_runs_on_time(result.scenario)


def test_blank_times_are_filled_in_by_distance(imported):
    calls = [("A", "6:00:00", "6:00:00"), ("B", "", ""), ("E", "6:08:00", "6:08:00")]
    assert imported({"t": calls}).times("t")[1] == "06:02:00"


def test_platforms_become_stations_by_their_parent_or_by_lying_together(imported):
    trips = {"out": trip(["A1", "B1", "C1"]), "back": trip(["C2", "B2", "A2"], SIX_S + 600)}
    assert imported(trips).stations == ["A1", "B1", "C1"]
    rows = feed_files(trips)["stops"].splitlines()
    stops = [f"{rows[0]},parent_station", *(f"{row},{row[0]}" for row in rows[1:])]
    result = imported(trips, stops="\n".join([*stops, "A,Ash", "B,Beech", "C,Cedar"]))
    assert [each.name for each in result.scenario.line.stations] == ["Ash", "Beech", "Cedar"]
    assert result.facts["trips"] == 2


@pytest.mark.parametrize("unit_m", [1, 1000, 1609.344, 0.3048])
def test_distances_are_read_in_whichever_unit_fits_the_map(imported, unit_m):
    along_m = (500, 1600, 2900, 3950)
    calls = [
        (*call, f"{at_m / unit_m:.5f}") for call, at_m in zip(trip("ABCD"), along_m, strict=True)
    ]
    assert imported({"t": calls}).positions_m == [0, 1100, 2400, 3450]


def test_distances_in_no_known_unit_keep_their_proportions(imported):
    calls = [(*call, at) for call, at in zip(trip("ABCD"), (0, 10, 22, 31), strict=True)]
    assert imported({"t": calls}).positions_m == [0, 1000, 2200, 3100]


def test_a_circle_runs_both_ways_and_a_second_lap_is_another_trip(imported):
    trips = {"inner": trip("ABCDA"), "outer": trip("CBADCBADC", SIX_S + 60), "part": trip("DAB", 0)}
    rows = FREQUENCIES + "inner,06:00:00,06:30:00,160\n"
    result = imported(trips, SQUARE, frequencies=rows)
    assert result.scenario.line.circumference_m == 4000
    assert [each["departures"] for each in result.facts["directions"]] == [13, 2]
    assert_runs_on_time(result.scenario)


def test_a_line_that_ends_in_a_loop_has_two_platforms_where_it_meets_itself(imported):
    result = imported(
        {"in": trip("EABCDA"), "out": trip("ADCBAE", SIX_S + 60)}, SQUARE | {"E": (-1, 0)}
    )
    assert sorted(result.stations) == ["A", "A-2", "B", "C", "D", "E"]
    assert result.facts["trips"] == 2


def test_rows_that_belong_to_nothing_are_reported(tmp_path):
    files = feed_files(PLAIN | {"lost": trip("AB")})
    files["stop_times"] = files["stop_times"].replace("out,5,", "OUT,5,")
    files["trips"] = files["trips"].replace("week,lost", "weak,lost") + "r,week,extra\n"
    facts = Imported(write_feed(tmp_path / "feed", files), tmp_path).facts
    assert facts["ignored"] == [
        "rows of trips.txt for 1 id not in routes.txt, such as 'r' on line 5",
        "rows of stop_times.txt for 1 id not in trips.txt, such as 'OUT' on line 3",
    ]
    assert [each["trip_ids"] for each in facts["left_out"]] == [["lost"]]


def test_a_calendar_row_with_a_slip_in_its_id_and_an_empty_file_are_reported(imported):
    result = imported(calendar_dates=EXCEPTIONS + "Week,20250528,2\n", frequencies="\r\n")
    assert result.facts["ignored"] == [
        "rows of calendar_dates.txt for 1 id not in trips.txt, such as 'Week' on line 2",
        "frequencies.txt, which is empty",
    ]


def test_a_guessed_code_page_is_reported_with_its_words_and_the_flag_that_overrules_it(tmp_path):
    files = feed_files(PLAIN)
    files["stops"] = files["stops"].replace("A Street", "Plzeň")
    feed = write_feed(tmp_path / "feed", files, encoding="cp1250")
    assumed = Imported(feed, tmp_path / "out").facts["assumed"]
    (guess,) = (each for each in assumed if each.startswith("stops.txt"))
    assert "read as cp1252, which gives 'Plzeò'" in guess
    assert "--encoding cp1250" in guess


def test_trips_that_skip_different_stations_share_one_line(imported):
    result = imported({"a": trip("ABDE", run_s=180), "b": trip("ACE", SIX_S + 900, 180)})
    assert result.stations == list("ABCDE")
    assert {each.service_class for each in result.scenario.trips} == {"express"}


def test_an_express_overtakes_at_a_loop_and_keeps_its_times(imported):
    express = [("A", "", "06:03:00"), ("F", "06:08:00", "")]
    result = imported({"local": trip("ABCDEF", run_s=150), "express": express})
    assert any(each.passing_loop for each in result.scenario.line.stations)
    assert result.times("express", "arrival")[-1] < result.times("local", "arrival")[-1]
    assert_runs_on_time(result.scenario, within_s=15)


def test_a_fast_railway_gets_a_fast_train(imported):
    result = imported({"t": trip("ABC", run_s=600)}, {"B": (25, 0), "C": (50, 0)})
    assert (result.facts["top_speed_kmh"], result.facts["times_moved"]) == (200, 0)
    assert_runs_on_time(result.scenario)


def test_impossible_times_move_later_and_are_reported(imported):
    instant = [
        ("A", "", "07:00:00"),
        ("B", "", "07:00:00"),
        ("C", "", "07:05:00"),
        ("D", "07:07:00", ""),
    ]
    result = imported({"one": trip("ABCD"), "twin": trip("ABCD"), "instant": instant})
    assert result.times("one")[0] == "06:00:00" < result.times("twin")[0] < "06:01:00"
    assert "07:00:45" < result.times("instant")[1] < "07:01:30"
    assert result.times("instant")[2] == "07:05:00"
    assert "moved later" in result.facts["adjusted"][0]
    assert_runs_on_time(result.scenario)


def test_stations_too_close_for_two_platforms_are_moved_apart(imported):
    result = imported(points_km={"B": (0.02, 0)})
    assert result.positions_m[1] == 250
    assert "lengthened" in result.facts["adjusted"][0]
    assert_runs_on_time(result.scenario)


def test_the_feeds_text_stays_text(imported):
    name = 'O"Hare \\ 개화 🚇 """ #'
    stops = feed_files(PLAIN)["stops"].replace("A Street", '"' + name.replace('"', '""') + '"')
    routes = 'route_id,route_long_name\nR,"\x1b[2Jx\u2028seed = 5"\n'
    result = imported({"=1+1": trip("ABCD")}, stops=stops, routes=routes)
    assert result.scenario.line.stations[0].name == name
    assert (result.scenario.line.name, result.scenario.seed) == ("[2Jx seed = 5", 0)
    with (result.folder / "timetable.csv").open(encoding="utf-8") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'=1+1" in cells
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)


def test_a_route_is_found_by_id_before_name_and_never_by_a_guess():
    routes = [Route("1", "2", "Línea Roja", ""), Route("2", "L1", "Línea Azul", "")]
    found = [find_route(routes, text).id for text in ("2", "l1", "linea roja", "Azul")]
    assert found == ["2", "2", "1", "2"]
    with pytest.raises(FeedError, match="names 2 routes"):
        find_route(routes, "Línea")
    with pytest.raises(FeedError, match="Did you mean '1'"):
        find_route(routes, "linea rojo")


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("stop_times", "06:02:00,", "soon,", r"stop_times\.txt: line 3, column arrival_time"),
        ("stop_times", "out,5,", "out,0,", "line 3, column stop_sequence.*two different stops"),
        ("stop_times", ",B,", ",Q,", "no trip.*a call at 'Q', which is not in stops.txt"),
        ("stop_times", "stop_id", "halt", "needs a column for stop_id"),
        ("stops", "10.0000000", "400", "line 2, column stop_lon"),
        ("calendar", "20250501", "01/05/2025", "line 2, column start_date.*year first"),
        ("frequencies", ",600", ",0", "line 2, column headway_secs"),
        ("frequencies", "07:00:00,600", "23:00:00,1", "at most 20,000 trips"),
        ("trips", "R,", "S,", "no trips"),
    ],
)
def test_a_fault_in_a_feed_is_named(tmp_path, file, old, new, said):
    files = feed_files(PLAIN, frequencies=FREQUENCIES + "out,06:00:00,07:00:00,600\n")
    files[file] = files[file].replace(old, new)
    with pytest.raises((FeedError, TableError), match=said):
        Imported(write_feed(tmp_path / "feed.zip", files), tmp_path / "out")


def test_a_zip_that_is_cut_short_or_unpacks_too_far_is_refused(tmp_path):
    def refused(path, said):
        with pytest.raises(FeedError, match=said):
            Imported(path, tmp_path / "out")

    whole = write_feed(tmp_path / "whole.zip", feed_files(PLAIN))
    (tmp_path / "cut.zip").write_bytes(whole.read_bytes()[:300])
    refused(tmp_path / "cut.zip", "not a zip")
    refused(write_feed(tmp_path / "part.zip", feed_files(PLAIN, stops=None)), "no stops.txt")
    with zipfile.ZipFile(whole, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("frequencies.txt", b"\n" * (17 << 20))
    refused(whole, "unpacks to 17 MiB")
    folder = write_feed(tmp_path / "huge", feed_files(PLAIN))
    with (folder / "stop_times.txt").open("ab") as file:
        file.truncate(MAX_UNPACKED_BYTES + 1)
    refused(folder, "at most 2 GiB unpacked")


def test_a_route_with_too_many_stations_is_refused(imported):
    stops = [f"A{n}" for n in range(1001)]
    points_km = {stop: (n / 2, 0) for n, stop in enumerate(stops)}
    with pytest.raises(FeedError, match="at most 1,000 stations"):
        imported({"t": trip(stops, 0, 60)}, points_km)


def whole_day(scenario):
    return scenario


def busiest_two_hours(scenario):
    """A feed of frequencies repeats itself all day, and is tightest at its peak."""
    hours = [ms_from_midnight(each.stops[0].departure) // 3_600_000 for each in scenario.trips]
    starts = Counter(hours)
    peak = max(starts, key=lambda hour: starts[hour] + starts[hour + 1])
    trips = [
        each for each, hour in zip(scenario.trips, hours, strict=True) if hour - peak in (0, 1)
    ]
    return scenario.model_copy(update={"trips": trips})


@pytest.mark.parametrize(
    ("name", "route", "part"),
    [
        ("nyc", "1", whole_day),
        ("hyderabad", "RED", whole_day),
        ("madrid", "4__6___", busiest_two_hours),
        ("saopaulo", "METRÔ L1", busiest_two_hours),
    ],
)
def test_a_real_route_has_its_stops_and_departures_and_runs_on_time(
    reference_data, tmp_path, name, route, part
):
    known = real_routes(reference_data)[name, route]
    day = datetime.date.fromisoformat(known[0]["date"])
    result = Imported(reference_data / f"gtfs/{name}.zip", tmp_path, route, day)
    for facts, own in zip(known, result.facts["directions"], strict=True):
        trips = [each.stops for each in result.scenario.trips if each.direction == own["direction"]]
        assert len(trips) == own["departures"] == int(facts["departures"])
        assert [str(own[key]) for key in ("stops", "first", "last")] == [
            facts[key] for key in ("stops", "first", "last")
        ]
        end_to_end_ms = median(
            ms_from_midnight(stops[-1].arrival) - ms_from_midnight(stops[0].departure)
            for stops in trips
            if len(stops) == own["stops"]
        )
        assert end_to_end_ms == 1000 * float(facts["median_s"])
    assert sum(len(each.stops) for each in result.scenario.trips) == result.facts["stops"]
    assert_runs_on_time(part(result.scenario), within_s=30)
