"""Mosquitto as deploy/ sets it up, moved to free loopback ports."""

import getpass
import re
import socket
import subprocess
from pathlib import Path

from ats_protocol.broker_address import BrokerAddress
from ats_protocol.credentials import Credentials
from tests.support.processes import Background, free_port, require, wait_until

DEPLOY = Path(__file__).parents[2] / "deploy"


def make_secrets(folder, *hosts):
    require("openssl"), require("mosquitto_passwd")
    subprocess.run([DEPLOY / "make-secrets.sh", folder, *hosts], check=True)
    return folder


class SecuredBroker:
    def __init__(self, folder, change_the_list=str):
        self.secrets = make_secrets(folder / "secrets")
        roles = self.secrets / "roles.acl"
        roles.write_text(change_the_list(roles.read_text()))
        self.ports = {"8883": free_port(), "8884": free_port()}
        self.url, self.certificate_url = (f"mqtts://127.0.0.1:{p}" for p in self.ports.values())
        settings = re.sub(
            r"(?m)^listener (\d+)$",
            lambda match: f"listener {self.ports[match[1]]} 127.0.0.1",
            (DEPLOY / "mosquitto/mosquitto.conf").read_text(),
        )
        assert settings.count("\nlistener ") == settings.count(" 127.0.0.1\n")
        path = folder / "mosquitto.conf"
        path.write_text(f"user {getpass.getuser()}\n{settings}")
        command = ["sh", "-c", 'cd "$0" && exec "$@"', self.secrets, require("mosquitto")]
        self.running = Background(folder / "broker", [*command, "-c", path])
        wait_until(self._listens, "the broker to listen")

    def environment(self, role):
        return {
            "ATS_BROKER_USERNAME": role,
            "ATS_BROKER_PASSWORD_FILE": str(self.secrets / f"{role}.password"),
            "ATS_BROKER_CA_FILE": str(self.secrets / "ca.crt"),
        }

    def address(self, role):
        credentials = Credentials.from_environment(self.environment(role))
        return BrokerAddress.parse(self.url).with_credentials(credentials)

    def _listens(self):
        assert self.running.process.poll() is None, self.running.stderr
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.ports["8884"])) == 0
