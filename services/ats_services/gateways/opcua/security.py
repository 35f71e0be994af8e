"""Who may open a session: anyone, or once it has a certificate, those who know the password."""

import hmac
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from ats_services.errors import BadInput

APPLICATION_URI = "urn:ats-emulator:gateway"
MAX_FILE_BYTES = 2**16
KEY_BITS = (2048, 4096)  # what these policies allow
ENCRYPTED = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]

Loaded = TypeVar("Loaded")


@dataclass(frozen=True)
class Security:
    """asyncua's user manager too. The default is an open server."""

    certificate: x509.Certificate | None = None
    key: rsa.RSAPrivateKey | None = field(default=None, repr=False)
    user: str = ""
    password: str = field(default="", repr=False)
    trusted: Sequence[bytes] = ()  # clients' certificates, in DER. With none, any will do

    @classmethod
    def from_files(
        cls, certificate: Path, key: Path, user: str, password: str, trusted: Sequence[Path]
    ) -> "Security":
        own = _certificate("--certificate", certificate)
        private = _load("--private-key", key, "a key with no pass phrase", _parse_key)
        low, high = KEY_BITS
        if not isinstance(private, rsa.RSAPrivateKey) or not low <= private.key_size <= high:
            raise BadInput(f"--private-key: {key} must be an RSA key of {low} to {high} bits")
        if private.public_key() != own.public_key():
            raise BadInput(f"--private-key: {key} is not the key of {certificate}")
        if not _uris(own):
            raise BadInput(
                f"--certificate: OPC UA needs a URI among the subject's alternative names, such as "
                f"{APPLICATION_URI}, and {certificate} has none"
            )
        if own.not_valid_after_utc < datetime.now(UTC):
            raise BadInput(f"--certificate: {certificate} expired on {own.not_valid_after_utc:%F}")
        clients = [_certificate("--trust", path) for path in trusted]
        return cls(
            own,
            private,
            user,
            password,
            [c.public_bytes(serialization.Encoding.DER) for c in clients],
        )

    async def apply_to(self, server: Server) -> None:
        if self.certificate is None:
            server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
            server.set_identity_tokens([ua.AnonymousIdentityToken])
        else:
            server.iserver.certificate, server.iserver.private_key = self.certificate, self.key
            server.set_security_policy(ENCRYPTED)
            server.set_identity_tokens([ua.UserNameIdentityToken])
        uri = _uris(self.certificate)[0] if self.certificate else APPLICATION_URI
        await server.set_application_uri(uri)

    def get_user(
        self,
        _iserver: object,
        username: str | None = None,
        password: str | None = None,
        certificate: bytes | None = None,
    ) -> User | None:
        """asyncua leaves a plain channel open for discovery. It has no client certificate."""
        if self.certificate is not None:
            if not certificate or (
                self.trusted and not certificate.startswith(tuple(self.trusted))
            ):
                return None
            knows = hmac.compare_digest((password or "").encode(), self.password.encode())
            if not knows or username != self.user:
                return None
        return User(role=UserRole.User)


def _uris(certificate: x509.Certificate) -> list[str]:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    except x509.ExtensionNotFound:
        return []
    return names.value.get_values_for_type(x509.UniformResourceIdentifier)


def _certificate(flag: str, path: Path) -> x509.Certificate:
    def parse(data: bytes) -> x509.Certificate:
        is_pem = b"-----BEGIN" in data
        return (x509.load_pem_x509_certificate if is_pem else x509.load_der_x509_certificate)(data)

    return _load(flag, path, "a certificate", parse)


def _parse_key(data: bytes) -> Any:
    if b"-----BEGIN" in data:
        return serialization.load_pem_private_key(data, None)
    return serialization.load_der_private_key(data, None)


def _load(flag: str, path: Path, wanted: str, parse: Callable[[bytes], Loaded]) -> Loaded:
    try:
        with path.open("rb") as file:
            return parse(file.read(MAX_FILE_BYTES))
    except OSError as error:
        raise BadInput(f"{flag}: cannot read {path}: {error.strerror}") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise BadInput(f"{flag}: {path} is not {wanted}, in PEM or DER") from None
