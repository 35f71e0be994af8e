"""The regulation policies, by name. Subclass ``Policy`` to write your own."""

from ats_services.regulation.policies.balance import BalancePolicy
from ats_services.regulation.policies.dispatch import DispatchPolicy
from ats_services.regulation.policies.feedback import FeedbackPolicy
from ats_services.regulation.policies.interval import IntervalPolicy
from ats_services.regulation.policies.policy import Commands, NoRegulation, Policy
from ats_services.regulation.policies.predictive import PredictivePolicy
from ats_services.regulation.policies.timetable import TimetablePolicy
from ats_services.regulation.progress import Progress
from ats_services.regulation.traffic import Traffic

__all__ = ["POLICIES", "Commands", "Policy", "Progress", "Traffic"]

POLICIES: dict[str, type[Policy]] = {
    "interval": IntervalPolicy,
    "balance": BalancePolicy,
    "timetable": TimetablePolicy,
    "feedback": FeedbackPolicy,
    "predictive": PredictivePolicy,
    "dispatch": DispatchPolicy,
    "none": NoRegulation,
}
