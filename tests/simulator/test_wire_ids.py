import re

from hypothesis import given
from hypothesis import strategies as st

from ats_protocol.plan import split_trip_id
from ats_simulator.scenario.wire_ids import wire_ids


def test_an_id_that_the_wire_allows_stays_itself_even_after_one_spelt_like_it():
    ids = wire_ids(["a:b", "a b", "a_b", "개화", "T1_d2", "::"], "S")
    assert list(ids.values()) == ["a_b-2", "a_b-3", "a_b", "GaeHwa", "T1_d2-2", "S"]


@given(st.sets(st.text("ab2_d-:/+# é개\0", max_size=40) | st.text(max_size=30)))
def test_different_ids_stay_different_and_fit_a_scenario(sources):
    ids = wire_ids(sorted(sources), "S")
    assert len(set(ids.values())) == len(sources)
    for each in ids.values():
        assert re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,23}", each)
        assert split_trip_id(each)[1] == 0
