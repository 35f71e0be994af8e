import datetime
import random
import re
from zoneinfo import ZoneInfo

import pytest

from ats_protocol.message import decode
from ats_protocol.network import Network
from ats_protocol.plan import Plan, Regulation
from ats_services.observed.advice import advise
from ats_services.observed.headways import Headways, day_figures
from ats_services.observed.recording import Recording
from ats_simulator.importers.observed import rows
from ats_simulator.importers.observed.shape import Chain, chains_of
from ats_simulator.scenario.tables.errors import TableError
from tests.support.logs import BRANCH, HEADER, MAIN, STATIONS, imported, made_up_log, row
from tests.support.workbooks import workbook

LOG = made_up_log(3, start_s=85_800)  # it runs over midnight
STAMP = re.compile(r"2025-03-0[45]T[\d:]+\+09:00")


def restamped(spell):
    return STAMP.sub(lambda found: spell(datetime.datetime.fromisoformat(found[0])), LOG)


def times(log):
    return [
        (trip.id, trip.direction, v.station, v.planned_departure_ms, v.arrival_ms, v.departure_ms)
        for trip in log.day.trips
        for v in trip.visits
    ]


def as_workbook():
    def cell(text):
        dated = text.startswith("2025")
        return datetime.datetime.fromisoformat(text).replace(tzinfo=None) if dated else text

    return workbook(Log=[list(map(cell, line.split(","))) for line in LOG.splitlines()])


FORMS = {
    "UTF-16 and tabs": LOG.replace(",", "\t").encode("utf-16"),
    "CP949, semicolons and a title": ("운행 기록\n\n" + LOG.replace(",", ";")).encode("cp949"),
    "rows in any order": "\n".join([HEADER, *sorted(LOG.splitlines()[1:], key=lambda r: r[::-1])]),
    "no offset": restamped(lambda t: f"{t:%Y-%m-%d %H:%M:%S}"),
    "month first": restamped(lambda t: f"{t:%m/%d/%Y %I:%M:%S %p}"),
    "day first": LOG.replace("2025-03-04,", "04/03/2025,"),
    "clock times": restamped(lambda t: f"{t:%H:%M:%S}"),
    "hours past 24": restamped(lambda t: f"{t.hour + 24 * (t.day - 4)}:{t:%M:%S}"),
    "nothing as NA": LOG.replace(",,", ",NA,"),
    "a workbook": as_workbook(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_log_reads_the_same_in_each_form(tmp_path, form):
    expected = times(imported(tmp_path, LOG))
    assert expected[0][:4] == ("out:0", "down", "서:1", 85_800_000)
    assert expected[-1][3] == 1000 * (86_400 + 10 * 130 + 420)
    assert times(imported(tmp_path, FORMS[form])) == expected


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: f"{t.astimezone(datetime.UTC):%Y-%m-%dT%H:%M:%SZ}",
        lambda t: f"{t.timestamp():.0f}",
    ],
)
def test_a_log_in_utc_needs_the_lines_zone(tmp_path, spell):
    assert "--timezone" in imported(tmp_path, restamped(spell)).defects.notes[0]
    in_seoul = imported(tmp_path, restamped(spell), zone=ZoneInfo("Asia/Seoul"))
    assert times(in_seoul) == times(imported(tmp_path, LOG))


def test_every_row_is_used_or_counted_under_its_cause(tmp_path):
    log = [
        HEADER + "\n",
        row("t", 1, "a b", 100, None, 110),
        row("t", 1, "a b", 100, None, 110),
        row("t", 2, "a_b", 200, 190, 185),
        row("t", 2, "a_b", 200, 191, 230),
        row("t", 3, "nowhere", 300, 290, 310),
        row("t", 4, "J", 400, 390, 410).replace("00:06:30", "noon"),
        row("t", 5, "E", 500, 50, None),
        row("t", 6, "F", 600, 590, None),
        row("", 1, "J", 100, 90, 110),
        row("x", 1, "J", None, None, None),
        row("y", 1, "J", 100, 90, 110).replace("Scheduled", "Scheduled,more"),
        row("z", 1, "J", 100, 90, 110).replace("2025-03-04,", "2025-03-09,"),
    ]
    with pytest.raises(TableError, match="2025-03-04, 2025-03-09; choose one with --date"):
        imported(tmp_path, "".join(log))
    read = imported(tmp_path, "".join(log), date=datetime.date(2025, 3, 4))
    assert {cause.id: [*lines] for cause, lines in read.defects.by_cause.items()} == {
        "repeated": [3],
        "departure_before_arrival": [4],
        "conflicting": [5],
        "unknown_station": [6],
        "bad_time": [7],
        "out_of_order": [8],
        "only_planned": [8],
        "no_id": [10],
        "no_times": [11],
        "ragged": [12],
        "other_date": [13],
    }
    assert read.defects.rows == 12 == read.defects.rows_left_out + len(times(read))
    assert [each[4:] for each in times(read)] == [
        (None, 110_000),
        (190_000, None),
        (None, 410_000),
        (None, None),
        (590_000, None),
    ]


@pytest.mark.parametrize(
    ("log", "stations", "said"),
    [
        (LOG.replace("actual_", "real_"), STATIONS, "needs a column for actual_arrival_time"),
        (HEADER, STATIONS, "a header and no rows"),
        (LOG, "stop_id,position_m\nX,0\nY,5\n", "its station is not in the stations file"),
        (LOG, STATIONS + "J,Twice,9\n", "'J' is listed twice"),
        (LOG.replace("V:1", "V" * 300), STATIONS, "at most 200 characters"),
        (made_up_log(5), STATIONS, "at most 40 rows; choose with --route"),
    ],
    ids=range(6),
)
def test_a_log_that_cannot_be_used_says_why(tmp_path, monkeypatch, log, stations, said):
    monkeypatch.setattr(rows, "MAX_DAY_ROWS", 40)
    with pytest.raises(TableError, match=said):
        imported(tmp_path, log, stations)


def test_foreign_ids_stay_apart_and_an_added_trip_is_only_its_events(tmp_path):
    extra = row("extra 1", 1, "a b", None, 50, 60) + row("extra 1", 2, "a_b", None, 150, None)
    recording = Recording.of_log(imported(tmp_path, LOG + extra), "log")
    plan = decode(Plan, recording.header.plan.encode())
    ids = {each.source_id: each.id for each in plan.stations}
    assert (ids["a_b"], ids["a b"], ids["서:1"]) == ("a_b", "a_b-2", "Seo_1")
    assert [(each.id, each.source_id) for each in plan.unplanned_trips] == [("extra_1", "extra 1")]
    assert [(e.type, e.trip, e.planned_ms) for e in recording.events[:2]] == [
        ("arrival", "extra_1", None),
        ("departure", "extra_1", None),
    ]
    assert [each.follows for each in plan.trips if each.source_id == "back:0"] == ["out_0"]


def test_branches_and_circles_are_told_from_the_trips(tmp_path):
    log = imported(tmp_path, made_up_log(6, (MAIN, BRANCH)))
    assert chains_of(log.day) == [Chain(MAIN), Chain(["=P"], "J")]
    network = Network(Recording.of_log(log, "log").header.plan)
    assert [(gap.high, gap.length_m) for gap in network.after["J"]] == [("E", 1200), ("P", 1100)]
    day = imported(tmp_path, made_up_log(6, ([*MAIN, MAIN[0]],))).day
    assert day.circumference_m == 6000
    assert {trip.direction for trip in day.trips if trip.id.startswith("out")} == {"down"}


JUNK = [
    "",
    "0",
    "-1",
    "9" * 30,
    "²",
    "x" * 99,
    '"',
    "24:00",
    "99:59",
    "Added",
    "Skipped",
    "J",
    "\0",
]
JUNK += ["9999-12-31T23:59:59-23:59", "2025-03-04T00:00:00+99", "2025-02-30", "1741000000", "1e9"]


def test_a_damaged_log_is_read_or_refused_clearly(tmp_path):
    good, refused = made_up_log(2, (MAIN, BRANCH)), 0
    for seed in range(150):
        dice = random.Random(seed)
        tables = [[line.split(",") for line in text.splitlines()] for text in (good, STATIONS)]
        for _ in range(dice.choice([1, 3, 20])):
            table = tables[dice.random() < 0.05]
            cells, column = dice.choice(table[1:]), dice.randrange(len(table[0]))
            cells[column] = dice.choice([dice.choice(JUNK), dice.choice(table)[column]])
        try:
            log = imported(tmp_path, *("\n".join(map(",".join, table)) for table in tables))
        except TableError:
            refused += 1
            continue
        kept = sum(len(trip.visits) for trip in log.day.trips)
        assert log.defects.rows == kept + log.defects.rows_left_out, seed
        recording = Recording.of_log(log, "log")
        headways = Headways(recording.day)
        decode(Plan, recording.header.plan.encode())
        assert day_figures(recording.day, headways)["stops"]
        advise(recording, Regulation(), headways)
    assert 0 < refused < 100
