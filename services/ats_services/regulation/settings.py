"""Which policy runs, and with what K: the flags first, then what the line asks for."""

from dataclasses import dataclass
from typing import Literal

from ats_protocol.message import abridged
from ats_protocol.plan import Regulation
from ats_services.errors import BadInput
from ats_services.regulation.policies import POLICIES


def check_policy(name: str, where: str) -> None:
    if name not in POLICIES:
        raise BadInput(
            f"{where}: there is no regulator {abridged(name)}. Choose from {', '.join(POLICIES)}"
        )


@dataclass(frozen=True)
class Overrides:
    policy: str | None = None
    k_s: float | Literal["auto"] | None = None

    def over(self, asked: Regulation) -> Regulation:
        k_s = asked.k_s if self.k_s is None else None if self.k_s == "auto" else self.k_s
        return Regulation(policy=self.policy or asked.policy, k_s=k_s)
