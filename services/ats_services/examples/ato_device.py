"""An ATO for one train, as a device on a test rig would be. It needs only paho-mqtt.

    python ato_device.py --port 1883 --line line9 --train 9001

It works on a paced line, and in lockstep when the line is started with --wait-for ato.
"""

import argparse
import json
import math
import socket
import uuid
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

FULL_BRAKE_MPS2 = 3.5 / 3.6
PLANNED_MPS2 = 0.6  # well short of that, to leave room for the jerk limit

Json = dict[str, Any]


def demand(cab: Json) -> float:
    """From -1, full brake, to 1, full traction."""
    speed: float = cab["speed_mps"]
    if not cab["released"]:
        return 0.0
    wanted: float = min((cab["code_kmh"] - 5) / 3.6 - speed, 1.0) * 0.8
    targets = [(min(cab["stop_m"], cab["authority_m"] - 8), 0.0)]
    if "target_m" in cab:
        targets.append((cab["target_m"] - 10, cab["target_kmh"] / 3.6))
    for distance, target in targets:
        if distance < 0.15:
            wanted = min(wanted, 0.8 * (target - speed) - (0 if target else 0.3))
            continue
        allowed = math.sqrt(target**2 + 2 * PLANNED_MPS2 * distance)
        wanted = min(wanted, 0.8 * (allowed - speed) - PLANNED_MPS2 * speed / allowed)
    return max(-1.0, min(wanted / FULL_BRAKE_MPS2, 1.0))


class Device:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.root = options, f"ats/v1/{options.line}/"
        self.status: Json = {"boot_id": uuid.uuid4().hex[:12], "dispensable": True}
        self.run_id, self.lockstep = None, False
        self.client = mqtt.Client(CallbackAPIVersion.VERSION2)
        will = json.dumps(self.status | {"state": "offline"})
        self.client.will_set(f"{self.root}status/ato", will, qos=1, retain=True)
        self.client.on_connect, self.client.on_message = self.on_connect, self.on_message

    def publish(self, topic: str, message: Json, retain: bool = False) -> None:
        self.client.publish(self.root + topic, json.dumps(message), qos=1, retain=retain)

    def command(self, kind: str, name: str, **fields: object) -> Json:
        name = f"{self.status['boot_id']}-{name}"
        return {"type": kind, "id": name, "train": self.options.train, **fields}

    def answer(self, cab: Json) -> Json:
        power = 1.0 if self.options.full_power else round(demand(cab), 3)
        return self.command("drive", cab["seq"], demand=power, answers=cab["seq"])

    def on_connect(self, client: Any, *_: object) -> None:
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        topics = (f"event/cab/{self.options.train}", "step", "status/line")
        client.subscribe([(self.root + topic, 1) for topic in topics])

    def on_message(self, _client: object, _data: object, received: mqtt.MQTTMessage) -> None:
        message = json.loads(received.payload or "{}")
        kind = message.get("type")
        if kind == "status" and message.get("clock") and message["run_id"] != self.run_id:
            self.run_id, self.lockstep = message["run_id"], message["clock"]["mode"] == "lockstep"
            self.publish(
                "command", self.command("take_over", "first", watchdog_ms=self.options.watchdog)
            )
            joined = {"state": "online", "run_id": self.run_id, "event_types": ["cab"]}
            self.publish("status/ato", self.status | joined, retain=True)
        elif kind == "cab" and not self.lockstep:
            self.publish("command", self.answer(message))
        elif kind == "step":
            ours = [
                e
                for e in message["events"]
                if e["type"] == "cab" and e["train"] == self.options.train
            ]
            ack = {"run_id": message["run_id"], "step": message["step"]}
            self.publish("ack/ato", ack | {"commands": [self.answer(cab) for cab in ours]})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, required=True)
    parser.add_argument("--line", required=True)
    parser.add_argument("--train", required=True)
    parser.add_argument("--watchdog", type=int, default=1000, help="in the line's milliseconds")
    parser.add_argument("--full-power", action="store_true", help="ignore every signal")
    device = Device(parser.parse_args())
    try:
        device.client.connect(device.options.host, device.options.port)
        device.client.loop_forever()
    except OSError as error:
        parser.exit(1, f"cannot reach the broker: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130)
