"""Digests of the code that makes a result, so that results of different code are never mixed.

A version number would miss the usual case: a policy that was edited between two batches.
"""

import hashlib
import sys
from collections.abc import Iterable
from pathlib import Path

import ats_protocol
import ats_services
import ats_simulator
from ats_services.regulation.policies import POLICIES
from ats_services.regulation.settings import policy_class

PRODUCT = "ats-emulator"


def fingerprints(policies: Iterable[str]) -> dict[str, str]:
    """Of the product, and of each policy that is a user's own."""
    return {name: fingerprint(name) for name in (PRODUCT, *policies) if name not in POLICIES}


def fingerprint(name: str) -> str:
    if name == PRODUCT:
        packages = (ats_protocol, ats_simulator, ats_services)
        paths = [path for each in packages for path in Path(each.__path__[0]).rglob("*.py")]
    else:
        modules = {name.partition(":")[0], *(c.__module__ for c in policy_class(name).__mro__)}
        files = (getattr(sys.modules.get(module), "__file__", None) for module in modules)
        paths = [Path(file) for file in files if file]
    sources = sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in paths if path.is_file())
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]
