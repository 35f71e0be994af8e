"""Feeds a recorded day to a regulator, as another simulator or a real ATS would feed a live one.

    python feed_regulator.py runs/blue --port 1883

It publishes a plan and events and nothing else, prints the holds that come back, and needs only
paho-mqtt. The folder is one that ats import-log or ats run wrote.
"""

import argparse
import json
import time
import uuid
from pathlib import Path

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion


def show(_client: object, _data: object, message: mqtt.MQTTMessage) -> None:
    command = json.loads(message.payload)
    if command["type"] == "adjust_dwell" and command["extra_ms"] > 0:
        hold_s = command["extra_ms"] / 1000
        print(f"hold {command['train']} at {command['station']} for {hold_s:.0f} s", flush=True)


def feed(options: argparse.Namespace) -> None:
    lines = (options.folder / "events.jsonl").read_text("utf-8").splitlines()
    header, *entries = map(json.loads, lines)
    run = {"run_id": uuid.uuid4().hex[:12]}  # a new id tells the regulator to start afresh
    root = f"ats/v1/{header['plan']['line']}/"

    client = mqtt.Client(CallbackAPIVersion.VERSION2)
    client.on_message = show
    client.connect(options.host, options.port)
    client.subscribe(root + "command", qos=1)
    client.loop_start()
    client.publish(root + "plan", json.dumps(header["plan"] | run), qos=1, retain=True)

    events = [each for each in entries if each["type"] in ("arrival", "departure")]
    began_s = time.monotonic()
    for seq, event in enumerate(events, 1):
        due_s = began_s + (event["time_ms"] - events[0]["time_ms"]) / 1000 / options.speed
        time.sleep(max(due_s - time.monotonic(), 0))
        topic = f"{root}event/{event['type']}/{event['train']}"
        client.publish(topic, json.dumps(event | run | {"seq": seq}), qos=1)
    time.sleep(2)  # for the last answers
    client.disconnect()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, required=True)
    parser.add_argument("--speed", type=float, default=2000, help="times real time")
    try:
        feed(parser.parse_args())
    except OSError as error:
        parser.exit(1, f"{error}\n")
    except KeyboardInterrupt:
        parser.exit(130)
