"""Timetables as offices keep them."""

import random
import re
from datetime import datetime, time, timedelta

import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from ats_services.cli.line_inputs import build_line
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.loading import load_scenario
from ats_simulator.scenario.tables import workbook as workbooks
from ats_simulator.scenario.tables.times import Times
from tests.support.workbooks import damaged, repacked, workbook

LINE = """[line]
id = "d"
stations = [
    { id = "A", position_m = 0, name = "West End" },
    { id = "B", position_m = 1200, name = "Marché" },
    { id = "C", position_m = 2400, name = "East" },
]
"""
SERVICE = '[[services]]\nfirst_departure = "06:00"\nheadway_s = 180\ntrips = 2\n'
HEAD = ["trip", "station", "departure"]
NIGHT = {"7": "A >23:58, B >24:00:30, C >24:03"}


@pytest.fixture
def load(tmp_path):
    def load_with(content, toml=f'trips = "data"\n{LINE}'):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "scenario.toml").write_text(f"format_version = 1\n{toml}", encoding="utf-8")
        return load_scenario(tmp_path)

    return load_with


@pytest.fixture
def stations(load):
    toml = f'[line]\nid = "d"\nstations = "data"\n{SERVICE}'
    return lambda content, more="": load(content, toml + more).line.stations


def calls(scenario):
    """Each stop as its station, and arrival>departure."""

    def short(clock):
        return (clock or "").removesuffix(":00")

    return {
        trip.id: ", ".join(
            f"{s.station} {short(s.arrival)}>{short(s.departure)}" for s in trip.stops
        )
        for trip in scenario.trips
    }


def night_rows(*times):
    return [HEAD, *([7, station, each] for station, each in zip("ABC", times, strict=True))]


@pytest.mark.parametrize(
    "times",
    [
        ("23:58", "24:00:30", "24:03"),
        (time(23, 57, 59, 999_000), time(0, 0, 30), time(0, 3)),
        (timedelta(minutes=1438), timedelta(days=1, seconds=30), timedelta(minutes=1443)),
        (time(23, 58), datetime(1900, 1, 1, 0, 0, 30), datetime(1900, 1, 1, 0, 3)),
    ],
)
def test_a_workbooks_times_are_read_however_its_cells_hold_them(load, times):
    assert calls(load(workbook(Trains=night_rows(*times)))) == NIGHT


def test_a_workbook_from_an_old_mac_counts_its_days_from_1904(load):
    rows = night_rows(time(23, 58), datetime(1904, 1, 2, 0, 0, 30), datetime(1904, 1, 2, 0, 3))
    assert calls(load(workbook(lambda b: setattr(b, "epoch", MAC_EPOCH), Trains=rows))) == NIGHT


def test_a_number_that_is_shown_as_0630_is_that_time(load):
    def formatted(book):
        for cell in book["S"]["C"][1:]:
            cell.number_format = "0000"

    loaded = load(workbook(formatted, S=night_rows(630, 632, 635)))
    assert calls(loaded) == {"7": "A >06:30, B >06:32, C >06:35"}


def test_a_merged_cell_holds_for_each_of_its_rows(load):
    rows = night_rows("23:58", "24:00:30", "24:03")
    assert calls(load(workbook(lambda b: b["S"].merge_cells("A2:A4"), S=rows))) == NIGHT


def test_a_formula_counts_by_its_saved_result_and_is_refused_without_one(load):
    data = workbook(S=night_rows("23:58", "=X1", "24:03"))
    with pytest.raises(ScenarioError, match="formula in C3 has no saved result"):
        load(data)
    saved = b'<c r="C3" t="str"><f>X1</f><v>24:00:30</v>'
    data = repacked(
        data, lambda _, xml: xml.replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
    )
    data = repacked(data, lambda _, xml: xml.replace(b'<c r="C3"><f>X1</f><v></v>', saved))
    assert calls(load(data)) == NIGHT


def test_the_sheet_with_the_table_is_found_and_two_must_be_chosen_between(load):
    night, day = (
        night_rows("23:58", "24:00:30", "24:03"),
        [HEAD, [8, "C", "9:00"], [8, "A", "9:05"]],
    )
    assert calls(load(workbook(Cover=[["Winter timetable"]], Down=night))) == NIGHT
    both = workbook(Down=night, Up=day)
    with pytest.raises(ScenarioError, match=r"\['Down', 'Up'\] could each be meant.*sheet = "):
        load(both)
    assert [*calls(load(both, f'trips = {{ file = "data", sheet = "Up" }}\n{LINE}'))] == ["8"]
    toml = f'trips = {{ file = "data", sheet = ["Down", "Up"] }}\n{LINE}'
    assert [*calls(load(both, toml))] == ["7", "8"]
    with pytest.raises(ScenarioError, match="sheet 'Up': line 2, column direction"):
        load(workbook(Down=night, Up=[[*HEAD, "direction"], [*day[1], "north"], day[2]]), toml)


def test_a_workbooks_numbers_are_never_in_doubt(stations):
    rows = [["id", "km"], ["A", 0], ["B", 1.234], ["C", "2,5"]]
    assert [each.position_m for each in stations(workbook(S=rows))] == [0, 1234, 2500]


def test_a_workbook_that_is_too_large_or_of_another_kind_is_refused(load, monkeypatch):
    with pytest.raises(ScenarioError, match=r"save it as \.xlsx"):
        load(b"\xd0\xcf\x11\xe0" + bytes(600))
    monkeypatch.setattr(workbooks, "MAX_CELLS", 20_000)
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2**20)
    data = workbook(S=night_rows("23:58", "24:00:30", "24:03"))
    for change in (
        lambda xml: xml.replace(b'<row r="4"', b'<row r="999999999"'),
        lambda xml: xml + b" " * 2**20,
    ):
        with pytest.raises(ScenarioError, match="a workbook may have at most"):
            load(repacked(data, lambda name, xml, c=change: c(xml) if "sheet1" in name else xml))


def test_a_damaged_workbook_is_read_or_refused_clearly(load):
    long = workbook(S=night_rows(time(23, 58), timedelta(days=1, seconds=30), "24:03"))
    printed = workbook(S=[["", 1, 3], ["A", time(6), time(7)], ["C", time(6, 4), time(7, 4)]])
    refused = 0
    for seed in range(150):
        try:
            assert load(damaged(long if seed % 2 else printed, random.Random(seed))).trips
        except ScenarioError:
            refused += 1
    assert 0 < refused < 150


PRINTED = {"101": "A >06:00, B 06:02>06:03, C 06:05>", "103": "A >06:10, C 06:13:30>"}


@pytest.mark.parametrize(
    "text",
    [
        "station,101,103\nA,06:00,06:10\nB,06:02,|\nB,06:03,|\nC,06:05,06:13½\n",
        "Mondays,,\n\n;101;103\nWest End dep;0600;0610\nMarché arr;0602;↓\nMarché (dep.);0603;↓\n"
        "East;0605;0613½\n",
        "km,역명,,101,103\n0.00,A,출발,6:00,6:10\n1.20,B,도착,6:02,\n,,출발,6:03,06/12\n"
        "2.40,C,도착,6:05,6:13:30\n",
        "Train No.,km,101,103\nPlatform,,1,2\nC,2.4,06:05,06:13½\nB dep,1.2,06:03,-\n"
        "B arr,1.2,06:02,-\nA,0,06:00,06:10\n",
        "train,A,B arr,B dep,C\n101,06:00,06:02,06:03,06:05\n103,06:10,|,|,06:13½\n",
        "station,101\nA,06:00\nB,06:02\nB,06:03\nC,06:05\n\nstation,103\nA,06:10\nC,06:13½\n",
    ],
)
def test_a_printed_timetable_is_read_in_each_of_its_layouts(load, text):
    assert calls(load(text)) == PRINTED
    separator = ";" if ";" in text else ","
    assert calls(load(workbook(S=[row.split(separator) for row in text.splitlines()]))) == PRINTED


def test_a_printed_column_may_run_upwards_over_midnight_and_name_its_train(load):
    text = "trip,1,2\ntrain,T5,T5\nclass,,fast\nA,23:40,00:02\nB,23:42,|\nC,23:44,23:58\n"
    loaded = load(text)
    assert calls(loaded) == {"1": "A >23:40, B >23:42, C 23:44>", "2": "C >23:58, A 24:02>"}
    assert [(t.train, t.service_class) for t in loaded.trips] == [("T5", "local"), ("T5", "fast")]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("station,1\nA,06:00\nMarchee,06:02\nC,06:04\n", "line 3: there is no station 'Marchee'"),
        ("station,1\nWest,06:00\nB,06:02\nC,06:04\n", "line 2: there is no station 'West'"),
        ("station,1\nWest,0600\nB,0602\nC,0604\n", "line 2: there is no station 'West'"),
        ("station,1\nA,06:00\nB,6.2\nC,06:04\n", "line 3, column 1: found '6.2'"),
        ("station,1,1\nA,06:00,07:00\nC,06:04,07:04\n", "two trains have this number"),
        ("station,1,\nA,06:00,07:00\nC,06:04,07:04\n", "times and no number"),
        ("trp,station,departure\nt,A,06:00\nt,C,06:04\n", "needs a column for trip"),
    ],
)
def test_nothing_in_a_printed_timetable_is_skipped_for_being_wrong(load, text, said):
    with pytest.raises(ScenarioError, match=said):
        load(text)


def test_stations_answer_to_their_names_unless_two_share_one(load):
    text = "trip,station,departure\n7,west  end,23:58\n7,Marche\u0301,24:00:30\n7,C,24:03\n"
    assert calls(load(text)) == NIGHT
    with pytest.raises(ScenarioError, match=r"line 2, column station: .* could be A or C"):
        load(text, f'trips = "data"\n{LINE.replace("East", "West End")}')
    with pytest.raises(ScenarioError, match="Did you mean 'Marché'"):
        load(text.replace("Marche\u0301", "Marchez"))


def test_a_service_goes_via_a_branch_though_a_station_has_that_name(load):
    bypass = '[[branches]]\nid = "centre"\nleaves = "A"\njoins = "C"\nlength_m = 2600\n'
    toml = f"{LINE.replace('Marché', 'Centre')}{bypass}{SERVICE}via = "
    assert load("", f'{toml}"centre"').services[0].via == ["centre"]
    assert load("", f'{toml}"Centre"').services[0].via == ["B"]


@pytest.mark.parametrize("wrong", ["127,1", "3_7", "nan", "37 N"])
def test_a_latitude_is_degrees_within_ninety(stations, wrong):
    text = "id;position_m;lat;lon\nA;0;37,566;126,978\nB;1200;{};127\n"
    assert [each.lat for each in stations(text.format("\u221237.5"))] == [37.566, -37.5]
    with pytest.raises(ScenarioError, match=r"line 3, column lat: .* degrees, at most 90 either"):
        stations(text.format(wrong))


@pytest.mark.parametrize("heading", ["id", "name", "역명"])
def test_stations_with_only_korean_names_get_ids_and_keep_the_names(stations, tmp_path, heading):
    more = 'to_station = "신사"\n'
    read = stations(f"{heading},position_m\n개화,0\n신사,1500\n신싸,3000\nSinSa,4500\n", more)
    assert [each.name or each.id for each in read] == ["개화", "신사", "신싸", "SinSa"]
    assert (len({each.id for each in read}), read[1].source_id) == (4, "신사")
    model = build_line(str(tmp_path), delays=["T1@개화=60"])
    assert model.scenario.services[0].to_station == read[1].id != "SinSa"
    assert model.scenario.delays[0].station == read[0].id


def test_trips_with_foreign_ids_keep_them_as_their_sources(load):
    text = "trip,station,departure\n하 1,A,6:00\n하 1,C,6:04\n하:1,A,7:00\n하:1,C,7:04\n"
    trips = load(text).trips
    assert [(t.id, t.source_id) for t in trips] == [("Ha_1", "하 1"), ("Ha_1-2", "하:1")]


@pytest.mark.parametrize(
    "text",
    [
        "id,position_km\nA,0\nB,1.205\nC,12.1\n",
        "id;Position (km)\nA;0\nB;1,205\nC;12,1\n",
        "id,chainage\nA,0+000\nB,K1+205\nC,12k100\n",
        "id;position_m\nA;0+000,0\nB;1+205,00\nC;12+100\n",
        "id,position\nA,0\nB,1205 m\nC,12.1 km\n",
        "id,km,position_m\nA,0,0\nB,1.2,1205\nC,12.1,12100\n",
    ],
)
def test_a_position_is_read_in_metres_kilometres_or_chainage(stations, text):
    assert [each.position_m for each in stations(text)] == [0, 1205, 12_100]


@pytest.mark.parametrize(("cell", "said"), [("1200", "metres or kilometres"), ("12+34", "number")])
def test_a_position_whose_unit_is_in_doubt_is_refused(stations, cell, said):
    with pytest.raises(ScenarioError, match=said):
        stations(f"id,chainage\nA,0\nB,{cell}\n")


def test_parts_of_a_minute_are_seconds():
    cells = ["06:02½", "6:02 ½", "06:02 1/2", "0602½", "06.02¼", "6:02¾ pm"]
    assert [Times([each]).read_s(each) - 21_720 for each in cells] == [30] * 4 + [15, 43_245]
    with pytest.raises(ValueError, match="write a time"):
        Times([]).read_s("06:02:10½")


def test_a_column_that_is_not_used_gets_a_note(load, caplog):
    text = "trip,station,departure,Platform,route\n7,A,23:58,1,R\n7,B,24:00:30,1,\n7,C,24:03,2,\n"
    assert calls(load(text)) == NIGHT
    assert ["'Platform'" in caplog.messages[0], "'route'" in caplog.messages[1]] == [True, True]


@pytest.mark.parametrize(
    ("listed", "starts", "said"),
    [
        ("A23:45 A00:05 A00:25", "23:45 24:05 24:25", "read as after midnight"),
        ("A05:30 A23:45 A00:05 C05:30 C00:10", "05:30 23:45 24:05 05:30 00:10", "ambiguous"),
        ("A05:30 A23:45 C00:05", "05:30 23:45 24:05", "read as after midnight"),
        ("A00:05 A05:30 A23:45", "00:05 05:30 23:45", "00:05 is ambiguous.*write 24:05"),
        ("A03:50 A23:45 C03:55 C05:00", "03:50 23:45 03:55 05:00", ""),
        ("A24:10 A00:05", "24:10 00:05", "ambiguous"),
        ("A23:45 A05:30", "23:45 05:30", ""),
    ],
)
def test_a_trip_listed_after_the_evenings_is_after_midnight(load, caplog, listed, starts, said):
    rows = [
        f"{n},{each[0]},{each[1:]}\n{n},B,{each[1:]}:59\n" for n, each in enumerate(listed.split())
    ]
    trips = load("trip,station,departure\n" + "".join(rows)).trips
    assert " ".join(trip.stops[0].departure[:5] for trip in trips) == starts
    assert re.search(said, caplog.text) if said else not caplog.text


def test_demand_listed_after_the_evenings_is_after_midnight(load):
    text = "station,from_time,to_time,boardings_per_h\nEast,23:00,00:00,9\nEast,00:00,01:00,5\n"
    demand = load(text, f'{LINE}{SERVICE}[passengers]\ndemand = "data"\n').passengers.demand
    assert [(each.station, each.from_time, each.to_time) for each in demand] == [
        ("C", "23:00:00", "24:00:00"),
        ("C", "24:00:00", "25:00:00"),
    ]


def test_what_holds_for_a_whole_trip_has_a_column(load):
    text = "trip,station,departure,from_depot,via,stock\n7,A,6:00,yes,B,short\n7,C,6:05,,,\n"
    (trip,) = load(text, f'trips = "data"\n{LINE}[stock.short]\nlength_m = 60\n').trips
    assert (trip.from_depot, trip.via, trip.stock) == (True, ["B"], "short")
