"""Who may read over HTTP, and who may command the line.

Any web site can make a browser send requests to loopback. A foreign Origin gives away those that
come straight from it, and a foreign Host those that come by pointing its own name at this machine.
"""

import hmac
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ats_protocol.broker_address import is_loopback
from ats_protocol.message import abridged
from ats_services.errors import BadInput

if TYPE_CHECKING:
    from starlette.requests import Request

TOKEN_PATTERN = r"[A-Za-z0-9_.~-]{16,256}"
HOST_PATTERN = r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::\d{1,5})?"


class Refused(Exception):
    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def check_host(host: str) -> None:
    if not host.strip() or host.isdigit():  # either could be taken for "every interface"
        raise BadInput(f"--host: found {host!r}; give an address, such as 127.0.0.1")


def beyond_loopback(host: str) -> bool:
    """Whether ``--host`` lets other machines in."""
    check_host(host)
    return not is_loopback(host)


def check_token(token: str) -> None:
    if not re.fullmatch(TOKEN_PATTERN, token):
        raise BadInput("--token must be 16 to 256 letters, digits, '_', '.', '~' or '-'")


def cookie_name(request: "Request") -> str:
    """Browsers share cookies between ports, and each console has a token of its own."""
    return f"ats_console_{request.scope['server'][1]}"


class Access:
    def __init__(
        self, host: str, *, token: str | None, names: Iterable[str], read_only: bool
    ) -> None:
        names = {name.lower() for name in names}
        if (beyond_loopback(host) or names) and token is None:
            flag = "--allow-host" if is_loopback(host) else f"--host {host}"
            raise BadInput(f"{flag} lets other machines in, so it needs --token or ATS_TOKEN")
        if token is not None:
            check_token(token)
        self._token, self._names = token, names | {host.lower()}
        self.read_only = read_only

    def admit(self, request: "Request") -> None:
        header = request.headers.get("host", "").lower()
        match = re.fullmatch(HOST_PATTERN, header)
        name = (match[1] or match[2]) if match else ""
        if not (is_loopback(name) or name in self._names or name == request.scope["server"][0]):
            raise Refused(403, f"this server is not {abridged(header)}; see --allow-host")
        shown = (
            request.query_params.get("token", ""),
            request.cookies.get(cookie_name(request), ""),
            request.headers.get("authorization", "").removeprefix("Bearer "),
        )
        if self._token and not any(map(self.is_token, shown)):
            raise Refused(401, "this server needs its token: add ?token=... to the address")

    def is_token(self, text: str) -> bool:
        return self._token is not None and hmac.compare_digest(text.encode(), self._token.encode())

    def admit_command(self, request: "Request") -> None:
        if self.read_only:
            raise Refused(403, "this console is read-only")
        host, origin = request.headers["host"].lower(), request.headers.get("origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise Refused(403, f"a page from {abridged(origin)} may not send commands")
        # No form can send this type, and a foreign script needs a permission that is never given.
        if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
            raise Refused(415, "send the command as application/json")
