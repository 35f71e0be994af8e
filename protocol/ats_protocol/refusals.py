"""How a broker says no, put into words that name the fix.

It refuses a connection or a subscription openly. MQTT 3.1.1 has no way to refuse a publication: the
broker acknowledges it and drops it. That shows only as an echo or a reply that never comes.
"""

import logging
import ssl

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.commands import salvage_id
from ats_protocol.credentials import CA_FILE, CERT_FILE, KEY_FILE, PASSWORD_FILE, ROLE, USERNAME

SILENT_BEATS = 2  # heartbeats, and not seconds, since a busy process hears nothing

log = logging.getLogger(__name__)


class BrokerUnreachable(ConnectionError):
    """The first connection failed. Later losses are retried without end."""


class BrokerRefused(BrokerUnreachable):
    """One side will not have the other, so waiting is no use."""


def login_refused(node: BrokerAddress) -> BrokerRefused:
    if holder := node.credentials.holder:
        return BrokerRefused(
            f"the broker at {node} refused {holder}: the user name or password is wrong, "
            "or has no access"
        )
    return BrokerRefused(f"the broker at {node} needs a login; set {USERNAME} and {PASSWORD_FILE}")


def certificate_refused(node: BrokerAddress) -> BrokerRefused:
    cause = (
        f"it does not trust the client certificate in {CERT_FILE}"
        if node.credentials.cert_file
        else f"it wants a client certificate; set {CERT_FILE} and {KEY_FILE}"
    )
    return BrokerRefused(
        f"the broker at {node} hung up after the TLS handshake: most likely {cause}"
    )


def subscription_refused(node: BrokerAddress, topics: list[str]) -> BrokerRefused:
    holder = node.credentials.holder or "an anonymous client"
    return BrokerRefused(
        f"the broker at {node} does not let {holder} subscribe to {', '.join(topics)}; "
        "see its access list"
    )


def tls_refusal(node: BrokerAddress, error: BaseException | None) -> BrokerRefused | None:
    """None if the handshake was only cut short, as by a broker that is starting or stopping."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return BrokerRefused(
            f"the certificate of the broker at {node} is not trusted: "
            f"{error.verify_message.rstrip('.')}. It must name that host, and come from the "
            f"authority in {CA_FILE}"
        )
    reason = (getattr(error, "reason", None) or "") if isinstance(error, ssl.SSLError) else ""
    if reason == "WRONG_VERSION_NUMBER":
        return BrokerRefused(f"the broker at {node} does not speak TLS on that port")
    if "ALERT" in reason:
        return BrokerRefused(
            f"the broker at {node} refused the TLS handshake ({reason}); check {CERT_FILE}"
        )
    return None


class SilentDrops:
    """Reports, once, a status that is not echoed and a command that is not answered."""

    def __init__(self, holder: str, status_topic: str, command_topic: str) -> None:
        self._holder, self._status_topic, self._command_topic = holder, status_topic, command_topic
        self._status_beats: int | None = 0
        self._command_id: str | None = None
        self._command_beats = 0
        self._command_reported = False

    def status_echoed(self) -> None:
        self._status_beats = None

    def command_sent(self, payload: bytes) -> None:
        if self._command_id is None:
            self._command_id, self._command_beats = salvage_id(payload), 0

    def reply_heard(self, payload: bytes) -> None:
        if self._command_id is not None and salvage_id(payload) == self._command_id:
            self._command_id, self._command_reported = None, False

    def beat(self) -> None:
        if self._status_beats is not None:
            self._status_beats += 1
            if self._status_beats == SILENT_BEATS + 1:
                log.warning(
                    "our status does not come back from the broker: "
                    "its access list does not let %s write and read %s",
                    self._holder,
                    self._status_topic,
                )
        self._command_beats += 1
        if self._command_id is not None and self._command_beats > SILENT_BEATS:
            if not self._command_reported:
                log.warning(
                    "no reply to command %s: the line is not running, "
                    "or the broker's access list does not let %s write to %s; see %s",
                    self._command_id,
                    self._holder,
                    self._command_topic,
                    ROLE,
                )
            self._command_id, self._command_reported = None, True
