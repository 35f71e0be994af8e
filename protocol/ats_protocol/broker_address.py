"""Where a broker is: ``mqtt://HOST:PORT``, ``mqtts://`` for TLS, or several for a cluster."""

import ipaddress
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self
from urllib.parse import urlsplit

from ats_protocol.credentials import CA_FILE, CERT_FILE, Credentials
from ats_protocol.message import abridged

DEFAULT_PORT = 1883
DEFAULT_TLS_PORT = 8883
MAX_PACKET_KB = "ATS_BROKER_MAX_PACKET_KB"
PACKET_KB_RANGE = range(5, 16_385)


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int = DEFAULT_PORT
    tls: bool = False
    others: tuple[tuple[str, int], ...] = ()  # the hosts and ports of a cluster's further nodes
    credentials: Credentials = field(default=Credentials(), repr=False, compare=False)
    max_packet_kb: int = field(default=PACKET_KB_RANGE[-1], repr=False, compare=False)

    @classmethod
    def parse(cls, urls: str) -> Self:
        if "@" in urls or "?" in urls:  # not quoted back, since it may hold a password
            raise ValueError(
                "a broker address takes no user, password or query; write mqtt://HOST:PORT, "
                "and set ATS_BROKER_USERNAME and ATS_BROKER_PASSWORD_FILE"
            )
        first, *others = (cls._parse_one(url.strip()) for url in urls.split(","))
        if any(other.tls != first.tls for other in others):
            raise ValueError("a cluster's addresses must be all mqtt:// or all mqtts://")
        return replace(first, others=tuple((other.host, other.port) for other in others))

    @classmethod
    def _parse_one(cls, url: str) -> Self:
        problem = (
            f"{abridged(url)} is not a broker address; "
            "write it as mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS"
        ) + ", with an IPv6 host in brackets" * (url.count(":") > 2)
        try:
            parts = urlsplit(url)
            tls = parts.scheme == "mqtts"
            usual_port = DEFAULT_TLS_PORT if tls else DEFAULT_PORT
            port = usual_port if parts.port is None else parts.port
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise ValueError(problem) from None
        surplus = parts.path.strip("/") or parts.fragment
        if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or not port or surplus:
            raise ValueError(problem)
        return cls(parts.hostname, port, tls)

    def with_credentials(self, credentials: Credentials) -> Self:
        if self.tls:
            credentials.tls_context()  # so that a bad file is found now
        elif credentials.ca_file or credentials.cert_file:
            variable = CA_FILE if credentials.ca_file else CERT_FILE
            raise ValueError(f"{variable} is set, but mqtt:// has no TLS; write mqtts://")
        return replace(self, credentials=credentials)

    def with_environment(self, environment: Mapping[str, str]) -> Self:
        """With the credentials and the packet limit that it names."""
        text = environment.get(MAX_PACKET_KB) or str(self.max_packet_kb)
        if not (text.isdecimal() and len(text) < 9 and int(text) in PACKET_KB_RANGE):
            raise ValueError(
                f"{MAX_PACKET_KB}: found {abridged(text)}; give a whole number from "
                f"{PACKET_KB_RANGE[0]} to {PACKET_KB_RANGE[-1]:,}"
            )
        limited = replace(self, max_packet_kb=int(text))
        return limited.with_credentials(Credentials.from_environment(environment))

    @property
    def nodes(self) -> list[Self]:
        places = [(self.host, self.port), *self.others]
        return [replace(self, host=host, port=port, others=()) for host, port in places]

    @property
    def on_loopback(self) -> bool:
        return all(is_loopback(node.host) for node in self.nodes)

    def __str__(self) -> str:
        if self.others:
            return ",".join(map(str, self.nodes))
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
