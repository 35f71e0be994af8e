"""Where a broker is: ``mqtt://HOST:PORT``."""

from dataclasses import dataclass
from typing import Self
from urllib.parse import urlsplit

from ats_protocol.message import abridged

DEFAULT_PORT = 1883


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int = DEFAULT_PORT

    @classmethod
    def parse(cls, url: str) -> Self:
        if "@" in url:  # not quoted back, since it may hold a password
            raise ValueError("a broker address takes no user or password; write mqtt://HOST:PORT")
        problem = f"{abridged(url)} is not a broker address; write it as mqtt://HOST:PORT"
        try:
            parts = urlsplit(url)
            port = DEFAULT_PORT if parts.port is None else parts.port
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise ValueError(problem) from None
        surplus = parts.path.strip("/") or parts.query or parts.fragment
        if parts.scheme != "mqtt" or not parts.hostname or not port or surplus:
            raise ValueError(problem)
        return cls(parts.hostname, port)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"mqtt://{host}:{self.port}"
