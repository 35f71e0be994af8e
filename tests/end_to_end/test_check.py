"""``ats check`` on a network."""

from tests.support.layouts import service, stations
from tests.support.processes import ats


def test_a_crossing_with_no_loop_fails_the_check_and_is_named(scenario_file):
    line = {"single_track": [{"from_station": "B", "to_station": "C"}]}
    services = [service(trips=1), service(trips=1, direction="up", first_train="U1")]
    done = ats("check", scenario_file(line=line, services=services))
    assert done.returncode == 2
    assert all(part in done.stderr for part in ("T1-1", "U1-1", "between B and C", "06:0"))


def test_a_gradient_that_could_stall_a_train_is_a_warning(scenario_file):
    line = {"stations": stations(3), "gradients": [{"from_m": 300, "to_m": 500, "permille": 50}]}
    done = ats("check", scenario_file(line=line, train={"traction_kn": 100}, passengers={}))
    assert (done.returncode, "warning: a full train would stall" in done.stdout) == (0, True)
