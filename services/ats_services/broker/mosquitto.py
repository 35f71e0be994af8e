"""The machine's Mosquitto, started privately: with our settings alone, and as our child."""

import asyncio
import base64
import contextlib
import ctypes
import hashlib
import logging
import os
import secrets
import shutil
import signal
import socket
import sys
import tempfile
from collections.abc import AsyncIterator, Callable
from enum import StrEnum
from pathlib import Path
from subprocess import DEVNULL, PIPE

import structlog

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.credentials import USERNAME, Credentials
from ats_services.errors import BadInput, RunFailed
from ats_services.event_loop import Child, spawn
from ats_services.stopping import Stop

START_S = 30.0
GRACE_S = 5.0
PORT_ATTEMPTS = 3  # another program may take a free port between our look and Mosquitto's start
PR_SET_PDEATHSIG = 1

log = structlog.get_logger("broker")


class BrokerKind(StrEnum):
    auto = "auto"
    mosquitto = "mosquitto"
    embedded = "embedded"


class _Unusable(Exception):
    """Mosquitto cannot serve here, though another broker might."""


def find_mosquitto() -> str | None:
    search_path = os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/usr/local/sbin"])
    return shutil.which("mosquitto", path=search_path)


def settings(address: BrokerAddress, passwords: Path | None = None) -> str:
    lines = [
        f"listener {address.port} {address.host}",
        f"password_file {passwords}" if passwords else "allow_anonymous true",
        "set_tcp_nodelay true",
        "max_queued_messages 100000",
        # Under root it would change user, and so lose both its files and its tie to our life.
        "user root",
    ]
    return "\n".join(lines) + "\n"


def cannot_listen(address: BrokerAddress, cause: object) -> RunFailed:
    return RunFailed(f"cannot listen at {address}: {cause}. Try another --port")


@contextlib.asynccontextmanager
async def mosquitto_if_wanted(
    kind: BrokerKind, address: BrokerAddress, stop: Stop
) -> AsyncIterator[BrokerAddress | None]:
    """Where it listens, or None if the embedded broker is to serve. If it dies, the run stops."""
    if (started := await _start_if_wanted(kind, address)) is None:
        yield None
        return
    program, process, listening = started
    log.info("started Mosquitto", program=program, broker=str(listening))
    watcher = asyncio.create_task(_relay_log(process, stop))
    try:
        yield listening
    finally:
        watcher.cancel()
        await _end(process)


async def usable_mosquitto(kind: BrokerKind) -> str | None:
    """The program, once it has been seen to start, or None if the embedded broker is to serve."""
    if (started := await _start_if_wanted(kind, BrokerAddress("127.0.0.1", 0))) is None:
        return None
    program, process, _ = started
    await _end(process)
    return program


async def _start_if_wanted(
    kind: BrokerKind, address: BrokerAddress
) -> tuple[str, Child, BrokerAddress] | None:
    program = None if kind == BrokerKind.embedded else find_mosquitto()
    if program is None:
        if kind == BrokerKind.mosquitto:
            raise BadInput(
                "--broker-kind: Mosquitto is not installed; install it, or give embedded"
            )
        return None
    try:
        return program, *await _start(program, address)
    except _Unusable as error:
        if kind == BrokerKind.mosquitto:
            raise RunFailed(f"Mosquitto cannot serve: {error}") from None
        log.warning("Mosquitto cannot serve, so the embedded broker will", cause=str(error))
        return None


async def _start(program: str, address: BrokerAddress) -> tuple[Child, BrokerAddress]:
    said = ""
    for _ in range(1 if address.port else PORT_ATTEMPTS):
        listening = BrokerAddress(address.host, free_port(address))
        # The files go once they have been read, so that even a kill leaves nothing behind.
        with tempfile.TemporaryDirectory(prefix="ats-broker-") as folder:
            file = _write_settings(Path(folder), listening, address.credentials)
            try:
                spawned = spawn(
                    [program, "-c", str(file)],
                    stdin=DEVNULL,
                    stdout=DEVNULL,
                    stderr=PIPE,
                    env={n: v for n, v in os.environ.items() if not n.startswith("ATS_")},
                    preexec_fn=_tie_to_this_process(),
                )
            except OSError as error:
                raise _Unusable(f"{program}: {error.strerror}") from None
            process = Child(spawned)
            complaint: str | None = "it was interrupted"
            try:
                complaint = await _complaint_at_start(process)
            finally:
                if complaint is not None:
                    await _end(process)
        if complaint is None:
            return process, listening
        said = complaint
        if "in use" not in said:
            break
    raise _Unusable(said)


def free_port(address: BrokerAddress) -> int:
    try:
        family = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)[0][0]
        with socket.socket(family) as probe:
            if sys.platform != "win32":  # as Mosquitto will: a closed connection is no obstacle
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((address.host, address.port))
            return int(probe.getsockname()[1])
    except (OSError, UnicodeError) as error:
        raise cannot_listen(address, getattr(error, "strerror", None) or error) from None


def _write_settings(folder: Path, address: BrokerAddress, login: Credentials) -> Path:
    text = settings(address, _write_passwords(folder, login)) + "log_timestamp false\n"
    path = folder / "mosquitto.conf"
    path.write_text(text, encoding="utf-8")
    return path


def _write_passwords(folder: Path, login: Credentials) -> Path | None:
    user, password = login.username or "", login.password
    if password is None:
        return None
    if ":" in user or user.startswith("#") or user != user.strip() or not user.isprintable():
        raise _Unusable(f"its password file cannot hold the name in {USERNAME}")
    salt = secrets.token_bytes(12)
    digest = hashlib.sha512(password.encode() + salt).digest()  # the form that all versions read
    salt_text, digest_text = (base64.b64encode(each).decode() for each in (salt, digest))
    path = folder / "passwords"
    path.touch(mode=0o600)
    path.write_text(f"{user}:$6${salt_text}${digest_text}\n", encoding="utf-8")
    return path


def _tie_to_this_process() -> Callable[[], object] | None:
    """Linux ends the child when the thread that started it ends, however that comes about."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


async def _complaint_at_start(process: Child) -> str | None:
    """None once it says that it is running."""
    last = "it ended without a word"
    try:
        async with asyncio.timeout(START_S):
            async for raw in process.stderr:
                last = raw.decode(errors="replace").strip()
                if last.startswith("mosquitto version") and last.endswith("running"):
                    return None
    except TimeoutError:
        return f"it was not running after {START_S:g} s"
    return last


async def _relay_log(process: Child, stop: Stop) -> None:
    async for raw in process.stderr:
        text = raw.decode(errors="replace").strip()
        grave = text.startswith(("Error", "Warning", "Outgoing messages are being dropped"))
        level = logging.WARNING if grave else logging.DEBUG
        logging.getLogger("broker").log(level, "Mosquitto: %s", text)
    stop.request(f"Mosquitto ended unexpectedly, with exit code {await process.wait()}")


async def _end(process: Child) -> None:
    process.process.terminate()
    if not await process.has_ended_within(GRACE_S):
        await process.kill()
