"""A scenario's plan, for a gateway, which may not import the simulator itself."""

from ats_protocol.events import Detail
from ats_protocol.plan import Plan
from ats_services.cli.line_inputs import build_line
from ats_simulator.simulation import Simulation


def plan_of(scenario: str, detail: Detail = "signalling") -> Plan:
    return Simulation(build_line(scenario), "none", detail).plan
