"""Which policy runs, and with what settings: the flags first, then what the line asks for."""

import importlib
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ats_protocol.message import abridged
from ats_protocol.plan import Regulation
from ats_services.errors import BadInput
from ats_services.regulation.policies import policy_named, policy_names
from ats_services.regulation.policies.policy import MAX_HOLD, Policy


def policy_class(name: str) -> type[Policy]:
    """A built-in policy, or a user's ``module:Class``, looked for in the working folder too."""
    if name in policy_names():
        return policy_named(name)
    module, _, attribute = name.partition(":")
    if not attribute or not all(part.isidentifier() for part in module.split(".")):
        raise BadInput(
            f"there is no regulator {abridged(name)}. Choose from {', '.join(policy_names())}, "
            "or name your own as module:Class"
        )
    if "" not in sys.path:
        sys.path.append("")
    try:
        found = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise BadInput(f"cannot load {name}: {type(error).__name__}: {error}") from None
    if not (isinstance(found, type) and issubclass(found, Policy)):
        raise BadInput(f"{name} must be a subclass of ats_services.regulation.policies.Policy")
    return found


def reads_k(policy: str) -> bool:
    """The predictive policy falls back on the interval rule, and a user's may read anything."""
    return policy in ("interval", "predictive", "dispatch") or policy not in policy_names()


def check_asked(asked: Regulation, where: str) -> None:
    """A file or a plan may name only a built-in policy, so that reading one never runs code."""
    if asked.policy not in policy_names():
        raise BadInput(
            f"{where}.policy: there is no regulator {abridged(asked.policy)}. Choose from "
            f"{', '.join(policy_names())}; name your own with --regulator"
        )
    check_settings(asked.policy, asked.settings, f"{where}.settings")


def settings_of(policy: str) -> list[str]:
    """A user's policy takes the limit on holds too, though it has none unless that is set."""
    names = list(policy_class(policy).defaults)
    return names if policy == "none" or MAX_HOLD in names else [*names, MAX_HOLD]


def check_settings(policy: str, settings: Mapping[str, float], where: str) -> None:
    for name, value in settings.items():
        known = settings_of(policy)
        if name in ("k", "k_s") and name not in known:
            raise BadInput(f"{where}: K has its own flag, --k, and its own key, regulation.k_s")
        if name not in known:
            raise BadInput(
                f"{where}: {policy} has no setting {abridged(name)}; "
                f"it has {', '.join(known) or 'none'}"
            )
        if not 0 <= value <= 1e6:
            raise BadInput(f"{where}: {name} must be from 0 to 1,000,000, not {value:g}")


@dataclass(frozen=True)
class Overrides:
    policy: str | None = None
    k_s: float | Literal["auto"] | None = None
    settings: Mapping[str, float] = field(default_factory=dict)
    advisory: bool = False

    def over(self, asked: Regulation) -> Regulation:
        """The line's own settings go with its own policy."""
        if self.policy is None:
            check_asked(asked, "regulation")
        policy = self.policy or asked.policy
        check_settings(policy, self.settings, "--set")
        k_s = asked.k_s if self.k_s is None else self.k_s
        return Regulation(
            policy=policy,
            k_s=None if k_s == "auto" else k_s,
            settings={**(asked.settings if policy == asked.policy else {}), **self.settings},
            advisory=self.advisory,
        )
