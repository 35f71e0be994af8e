"""The regulation policies, by name. Subclass ``Policy`` to write your own."""

from ats_services.regulation.policies.balance import BalancePolicy
from ats_services.regulation.policies.feedback import FeedbackPolicy
from ats_services.regulation.policies.interval import IntervalPolicy
from ats_services.regulation.policies.policy import NoRegulation, Policy
from ats_services.regulation.policies.predictive import PredictivePolicy
from ats_services.regulation.policies.timetable import TimetablePolicy

__all__ = ["POLICIES", "Policy"]

POLICIES: dict[str, type[Policy]] = {
    "interval": IntervalPolicy,
    "balance": BalancePolicy,
    "timetable": TimetablePolicy,
    "feedback": FeedbackPolicy,
    "predictive": PredictivePolicy,
    "none": NoRegulation,
}
