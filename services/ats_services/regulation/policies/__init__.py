"""The regulation policies, by name."""

from ats_services.regulation.policies.interval import IntervalPolicy
from ats_services.regulation.policies.policy import Policy

POLICIES: dict[str, type[Policy]] = {"interval": IntervalPolicy, "none": Policy}
