"""The regulation policies, by name. Subclass ``Policy`` to write your own."""

from collections.abc import Collection
from importlib import import_module

from ats_services.regulation.policies.policy import Commands, Policy
from ats_services.regulation.progress import Progress
from ats_services.regulation.traffic import Traffic

__all__ = ["POLICIES", "Commands", "Policy", "Progress", "Traffic"]

# A run imports only its own policy, from the module of that name. So this table is made only for a
# program that asks for it, and from then on it counts, with whatever that program adds.
POLICIES: dict[str, type[Policy]]
_BUILT_IN = {
    "interval": "IntervalPolicy",
    "balance": "BalancePolicy",
    "timetable": "TimetablePolicy",
    "feedback": "FeedbackPolicy",
    "predictive": "PredictivePolicy",
    "dispatch": "DispatchPolicy",
    "none": "NoRegulation",
}


def policy_names() -> Collection[str]:
    return _table() or _BUILT_IN


def policy_named(name: str) -> type[Policy]:
    if table := _table():
        return table[name]
    module = import_module(f"{__name__}.{'policy' if name == 'none' else name}")
    found: type[Policy] = getattr(module, _BUILT_IN[name])
    return found


def _table() -> dict[str, type[Policy]] | None:
    return globals().get("POLICIES")


def __getattr__(name: str) -> object:
    if name != "POLICIES":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, {each: policy_named(each) for each in _BUILT_IN})
