"""What a client proves itself with, and whom it trusts. None of it comes from a flag or a URL,
which other users of a machine can read."""

import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn, Self

from ats_protocol.roles import ROLES
from ats_protocol.topics import Topics

USERNAME = "ATS_BROKER_USERNAME"
PASSWORD = "ATS_BROKER_PASSWORD"
PASSWORD_FILE = "ATS_BROKER_PASSWORD_FILE"
CA_FILE = "ATS_BROKER_CA_FILE"
CERT_FILE = "ATS_BROKER_CERT_FILE"
KEY_FILE = "ATS_BROKER_KEY_FILE"
ROLE = "ATS_BROKER_ROLE"
VARIABLES = (USERNAME, PASSWORD, PASSWORD_FILE, CA_FILE, CERT_FILE, KEY_FILE, ROLE)
NO_ROLE = "none"
CONFINED = ("regulator", "device")  # the shipped access list keeps these off the shared topic

MAX_LOGIN_BYTES = 65_535  # MQTT's limit on a user name, and on a password


@dataclass(frozen=True)
class Credentials:
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None  # None trusts the system's authorities
    cert_file: str | None = None
    key_file: str | None = None  # None when the key is in cert_file
    role: str | None = None  # None leaves it to be guessed from the login

    @classmethod
    def from_environment(cls, environment: Mapping[str, str]) -> Self:
        """An error names the variable and never its value, which may be a misplaced secret."""
        username, password, password_file, ca_file, cert_file, key_file, role = (
            environment.get(name) or None for name in VARIABLES
        )
        if password and password_file:
            raise ValueError(f"set {PASSWORD} or {PASSWORD_FILE}, not both")
        if password_file:
            password = _read_password(password_file)
        if password and not username:
            raise ValueError(f"a password needs a user; set {USERNAME}")
        if key_file and not cert_file:
            raise ValueError(f"{KEY_FILE} needs its certificate; set {CERT_FILE}")
        if role and role not in (*ROLES, NO_ROLE):
            raise ValueError(f"{ROLE} must be one of {', '.join(ROLES)} or {NO_ROLE}")
        _check_login(USERNAME, username or "")
        _check_login(PASSWORD_FILE if password_file else PASSWORD, password or "")
        return cls(username, password, ca_file, cert_file, key_file, role)

    def command_topics(self, topics: Topics) -> list[str]:
        """A guess sends on both, as the access list may be one from before roles had topics."""
        if self.role:
            return [topics.command if self.role == NO_ROLE else topics.command_of(self.role)]
        name = self.username or Path(self.cert_file or "").stem
        return [topics.command, *[topics.command_of(name)] * (name in CONFINED)]

    @property
    def holder(self) -> str | None:
        """Who the broker takes us for, as a message puts it. None is anonymous."""
        if self.username:
            return f"user {self.username!r}"
        return "this client certificate" if self.cert_file else None

    def tls_context(self) -> ssl.SSLContext:
        """It checks the broker's certificate and host name. Nothing turns that off."""
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise ValueError(f"{CA_FILE}: {_fault(error, 'a PEM certificate')}") from None
        if self.cert_file:
            try:
                context.load_cert_chain(self.cert_file, self.key_file, _refuse_to_prompt)
            except OSError as error:
                fault = _fault(error, "a PEM certificate and its own key")
                raise ValueError(f"{CERT_FILE} and {KEY_FILE}: {fault}") from None
        return context


def _read_password(path: str) -> str:
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_LOGIN_BYTES + 8)
    except OSError as error:
        raise ValueError(f"{PASSWORD_FILE}: cannot be read: {error.strerror}") from None
    password = data.decode("utf-8-sig", "surrogateescape").rstrip("\r\n")
    if not password or "\n" in password:
        raise ValueError(f"{PASSWORD_FILE}: the file must hold the password alone, on one line")
    return password


def _check_login(variable: str, text: str) -> None:
    try:
        if len(text.encode()) > MAX_LOGIN_BYTES:
            raise ValueError(f"{variable}: it may have at most {MAX_LOGIN_BYTES:,} bytes")
    except UnicodeEncodeError:
        raise ValueError(f"{variable}: it must be UTF-8 text") from None


def _fault(error: OSError, wanted: str) -> str:
    if isinstance(error, ssl.SSLError):
        return f"this is not {wanted}"
    return f"cannot be read: {error.strerror}"


def _refuse_to_prompt() -> NoReturn:
    raise ValueError(f"{KEY_FILE}: the key is encrypted; give one with no pass phrase")
