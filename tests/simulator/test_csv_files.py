import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ats_services.cli.scenarios import new
from ats_simulator.operations.line_model import LineModel
from ats_simulator.scenario import loading
from ats_simulator.scenario.errors import ScenarioError
from ats_simulator.scenario.loading import blaming_files, load_scenario, parse_scenario
from ats_simulator.scenario.tables.numbers import Numbers
from ats_simulator.scenario.tables.times import Times
from tests.support.lines import as_toml, small_line

STATIONS = "id,name,position_m,dwell_s\nA,{},0,\nB,Market,1200.5,25\nC,{},2400,\n"
CLEAN = STATIONS.format("West", "East")
TRIPS = (
    "trip,station,arrival,departure,service_class\n"
    "t1,A,,23:58,\nt2,C,,06:00,\nt1,B,24:00,24:00:30,slow\nt2,A,06:04,,\nt1,C,24:02:30,,\n"
)
DEMAND = "station,from_time,to_time,boardings_per_h,alightings_per_h\nA,06:00,07:00,1200,\n"


@pytest.fixture
def load(tmp_path):
    def load_with(content, field="stations", **options):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / "data.csv").write_bytes(data)
        named = {"file": "data.csv", **options} if options else "data.csv"
        fields = {
            "stations": small_line(line={"stations": named}),
            "trips": small_line(services=[]) | {"trips": named},
            "demand": small_line(passengers={"demand": named}),
        }[field]
        (tmp_path / "scenario.toml").write_text(as_toml(fields))
        return load_scenario(tmp_path)

    return load_with


def test_stations_trips_and_demand_in_csv_equal_their_inline_forms(load):
    stations = [
        {"id": "A", "name": "West", "position_m": 0},
        {"id": "B", "name": "Market", "position_m": 1200.5, "dwell_s": 25},
        {"id": "C", "name": "East", "position_m": 2400},
    ]
    assert load(CLEAN) == parse_scenario(small_line(line={"stations": stations}))
    assert [each.model_dump(exclude_defaults=True) for each in load(TRIPS, "trips").trips] == [
        {
            "id": "t1",
            "service_class": "slow",
            "stops": [
                {"station": "A", "departure": "23:58:00"},
                {"station": "B", "arrival": "24:00:00", "departure": "24:00:30"},
                {"station": "C", "arrival": "24:02:30"},
            ],
        },
        {
            "id": "t2",
            "stops": [
                {"station": "C", "departure": "06:00:00"},
                {"station": "A", "arrival": "06:04:00"},
            ],
        },
    ]
    (demand,) = load(DEMAND, "demand").passengers.demand
    assert (demand.to_time, demand.boardings_per_h, demand.alightings_per_h) == (
        "07:00:00",
        1200,
        None,
    )


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16, unmarked": CLEAN.encode("utf-16-le"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "a declared separator": "sep=~\n" + CLEAN.replace(",", "~"),
    "thousands": CLEAN.replace(",", ";").replace("1200.5", "1.200,5").replace("2400", "2.400"),
    "headings": CLEAN.replace("id,name,position_m,dwell_s", " ID , Name,Position (m),Dwell S"),
    "a title and empty rows": "Stations, by id\n,,,\n\n" + CLEAN.replace("\nB", "\n,,,\n\nB"),
    "padding": CLEAN.replace(",", " ,\xa0"),
    "quotes and empty columns": CLEAN.replace("Market", '"Market"').replace("\n", ",,\n"),
    "notes": CLEAN.replace("dwell_s", "dwell_s,Note").replace("25", '25,"rebuilt\nin May"'),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(load, form):
    assert load(SAVED[form]) == load(CLEAN)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (("개화", "김포공항"), "cp949"),
        (("DMC역", "시청"), "cp949"),
        (("Argüelles", "Consolação"), "cp1252"),
        (("L\u2019Île – Nord", "Straße"), "cp1252"),
    ],
)
def test_a_code_page_is_recognised_from_the_text(load, names, encoding):
    text = STATIONS.format(*names)
    assert load(text.encode(encoding)) == load(text)


@pytest.mark.parametrize(
    ("name", "encoding", "garbled"), [("Plzeň", "cp1250", "Plzeò"), ("北京", "gbk", "굇쑴")]
)
def test_a_guessed_code_page_is_shown_with_its_words_until_one_is_named(
    load, caplog, name, encoding, garbled
):
    data = STATIONS.format(name, "East").encode(encoding)
    load(data)
    (warning,) = caplog.messages
    assert f"gives '{garbled}'" in warning
    assert f'stations = {{ file = "data.csv", encoding = "{encoding}" }}' in warning
    assert load(data, encoding=encoding).line.stations[0].name == name
    load(CLEAN)
    assert caplog.messages == [warning]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("CONSOLAÇÃO", "cp1252"), ("Москва", "cp1251"), ("新宿", "cp932"), ("Łódź", "cp1250")],
)
def test_a_code_page_in_doubt_is_refused_until_it_is_named(load, name, encoding):
    data = STATIONS.format(name, "East").encode(encoding)
    with pytest.raises(ScenarioError, match=r'data\.csv: line 2: .*file = "data.csv", encoding ='):
        load(data)
    assert load(data, encoding=encoding).line.stations[0].name == name


def test_a_mark_that_may_be_decimal_or_thousands_is_refused_until_it_is_named(load):
    text = "station;from_time;to_time;boardings_per_h\nA;06:00;07:00;1.234\n"
    with pytest.raises(ScenarioError, match=r"line 2, column boardings_per_h: .*1\.234 or 1234"):
        load(text, "demand")
    read = [load(text, "demand", decimal=mark).passengers.demand[0] for mark in ".,"]
    assert [each.boardings_per_h for each in read] == [1.234, 1234]


@given(st.integers(-(10**9), 10**9), st.sampled_from([".,", ",.", ", ", ".'"]), st.booleans())
def test_a_number_is_read_rightly_in_each_convention(hundredths, marks, grouped):
    value = hundredths / 100
    cell = format(value, ",.2f" if grouped else ".2f").translate(str.maketrans(".,", marks))
    assert Numbers([cell], separator=";", advice="").read(cell) == value


@pytest.mark.parametrize(
    ("spellings", "time_s"),
    [
        ("6:05|06:05:00|6:05 AM|6:05:00 a.m.|오전 6:05|6h05|6시 5분|06.05|0605|060500", 21_900),
        ("18:30|6:30 PM|6.30pm|오후 6:30:00|18:30:00.000|1899-12-30 18:30:00", 66_600),
        ("0:00|12:00 AM|12 am", 0),
        ("12:00|12:00 PM", 43_200),
        ("24:10|1900-01-01 00:10:00|1/1/1900 12:10:00 AM|1 day, 0:10:00", 87_000),
    ],
)
def test_the_spellings_of_a_time_agree(spellings, time_s):
    assert {Times([cell]).read_s(cell) for cell in spellings.split("|")} == {time_s}


@pytest.mark.parametrize("cell", ["0.25", "3600", "6.30", "6", "6:60", "13:00 PM", "6:00:00.5"])
def test_what_might_not_be_that_time_is_refused(cell):
    with pytest.raises(ValueError, match="write a time as"):
        Times([cell]).read_s(cell)


@pytest.mark.parametrize(
    ("field", "content", "place", "said"),
    [
        (
            "stations",
            "Title\n\n" + CLEAN.replace("2400", "900"),
            "line 6, column position_m",
            "order",
        ),
        ("stations", CLEAN.replace("2400", "2.4 mi"), "line 4, column position_m", "a unit"),
        ("stations", CLEAN.replace("2400", ""), "line 4, column position_m", "empty"),
        ("stations", CLEAN.replace("1200.5", "1200,5"), "line 3", "under no heading"),
        ("stations", CLEAN.replace("dwell_s", "dwel_s"), "line 1", "Did you mean 'dwell_s'"),
        ("stations", CLEAN.replace("_m", "_ft"), "line 1", "needs a column for position_m"),
        ("stations", CLEAN.replace("name", "ID"), "line 1", "two columns id"),
        ("stations", CLEAN.replace("Market", '"Market'), "line 3", "not closed"),
        ("stations", CLEAN + "Total,,3600.5,\n", "line 5", "totals"),
        ("stations", "", "", "empty"),
        ("stations", b"PK\x03\x04", "", "workbook"),
        ("stations", "id,position_m\n" + "A,0\n" * 1001, "line 1002", "at most 1,000 rows"),
        ("stations", "x" * 200_000, "", "at most 100,000 characters"),
        ("trips", TRIPS.replace("24:00:30", "noon"), "line 4, column departure", "write a time"),
        ("trips", TRIPS.replace("t1,C", "t1,C?"), "line 6, column station", "no station 'C?'"),
        ("trips", TRIPS.replace("t1,C", "t1,Z"), "line 6, column station", "A, B, C, D"),
        ("trips", TRIPS.replace("23:58,", "23:58,fast"), "line 4, column service_class", "line 2"),
        ("trips", TRIPS.replace("t2,A", "t3,A"), "line 3, column trip", "only this row"),
        ("demand", DEMAND.replace("1200", "-5"), "line 2, column boardings_per_h", "-5"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)
def test_an_error_names_the_file_the_line_and_the_column(load, field, content, place, said):
    with pytest.raises(ScenarioError) as error:
        load(content, field)
    assert error.value.source.endswith("data.csv")
    assert error.value.field == place
    assert said in error.value.problem


def test_an_error_found_by_laying_out_the_line_names_the_csv_line_too(load, tmp_path):
    scenario = load(CLEAN.replace("1200.5", "1.2"))
    where = r"data\.csv: line 3, column position_m"
    with pytest.raises(ScenarioError, match=where), blaming_files(tmp_path):
        LineModel(scenario)


@pytest.mark.parametrize(
    ("options", "field", "said"),
    [
        ({"file": "gone.csv"}, "line.stations", "gone.csv"),
        ({"file": "."}, "line.stations", "not a file"),
        ({"encoding": "korean!!x"}, "line.stations.encoding", "no encoding"),
        ({"encoding": "rot13"}, "line.stations.encoding", "no encoding"),
        ({"decimal": ";"}, "line.stations.decimal", '"." or ","'),
        ({"encodin": "cp949"}, "line.stations.encodin", "Did you mean 'encoding'"),
    ],
)
def test_a_wrong_reference_to_a_file_names_the_scenarios_field(load, options, field, said):
    with pytest.raises(ScenarioError) as error:
        load(CLEAN, **options)
    assert error.value.field == field
    assert said in error.value.problem


def test_a_copy_of_a_bundled_scenario_has_csv_files_of_its_own(load, tmp_path, monkeypatch):
    original = load(CLEAN)
    monkeypatch.setattr(loading, "BUNDLED", tmp_path)
    for name in ("mine", "yours"):
        new(name, "scenario", tmp_path / "copies")
    (tmp_path / "copies/yours-data.csv").write_text(CLEAN.replace("West", "North"))
    assert load_scenario(tmp_path / "copies/mine.toml") == original
    assert load_scenario(tmp_path / "copies/yours.toml").line.stations[0].name == "North"


def test_an_oversized_file_is_refused_unread(load, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(65 << 20)
    with pytest.raises(ScenarioError, match="at most 64 MiB"):
        load(CLEAN, file="huge.csv")
