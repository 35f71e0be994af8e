"""Reading the GTFS gateway as its users do, and judging it by validators that are not ours."""

import csv
import datetime
import io
import json
import urllib.request
import zipfile

import gtfs_guru
from google.transit import gtfs_realtime_pb2 as gtfs
from gtfs_rt_validator.cli import main as validator

from tests.support.processes import PATIENCE_S, wait_until

FEEDS = {"-tu": "trip-updates.pb", "-vp": "vehicle-positions.pb", "-sa": "alerts.pb"}
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url):
    with DIRECT.open(url, timeout=PATIENCE_S) as response:
        return response.read()


def served(url):
    """Nothing, while the gateway has no line."""
    try:
        return fetch(url)
    except urllib.error.HTTPError as error:
        error.close()
        return b""


def table(feed, name):
    with zipfile.ZipFile(feed) as archive:
        return list(csv.DictReader(io.TextIOWrapper(archive.open(f"{name}.txt"), "utf-8")))


def static_errors(feed):
    return [(each.code, each.message) for each in gtfs_guru.validate(str(feed)).errors()]


def realtime_errors(static, messages, folder):
    """``messages`` has the bytes of each feed, by its path."""
    flags = ["-gtfs", str(static), "--out", str(folder), "--fail-on-error"]
    for flag, name in FEEDS.items():
        (folder / name).write_bytes(messages[name])
        flags += [flag, str(folder / name)]
    at_s = max(gtfs.FeedMessage.FromString(each).header.timestamp for each in messages.values())
    at = datetime.datetime.fromtimestamp(at_s, datetime.UTC).isoformat()
    code = validator([*flags, "--at", at])
    notices = json.loads((folder / "report.json").read_text("utf-8"))["notices"]
    errors = [each for each in notices if each["severity"] == "ERROR"]
    assert bool(code) == bool(errors)
    return errors


class Reader:
    """Of a gateway on a line of the fixture."""

    def __init__(self, line, folder, static=None, **flags):
        self.line, self.folder, self.url = line, folder, line.gateway("gtfs-rt", **flags).url
        self.static = folder / "gtfs.zip"
        wait_until(lambda: served(self.url + "alerts.pb"), "the gateway to hear of the line")
        self.static.write_bytes(fetch(self.url + "gtfs.zip"))
        self._statics = [self.static, *filter(None, [static])]

    def message(self, name):
        return gtfs.FeedMessage.FromString(fetch(self.url + name))

    def trips(self):
        updates = (each.trip_update for each in self.message("trip-updates.pb").entity)
        return {each.trip.trip_id: each for each in updates}

    def vehicles(self):
        return {each.id: each.vehicle for each in self.message("vehicle-positions.pb").entity}

    def alerts(self):
        return [each.alert for each in self.message("alerts.pb").entity]

    def skipped(self, trip):
        update = self.trips().get(trip)
        stops = update.stop_time_update if update else ()
        return [each.stop_id for each in stops if each.schedule_relationship == each.SKIPPED]

    def assert_valid(self):
        messages = {name: fetch(self.url + name) for name in FEEDS.values()}
        for static in self._statics:
            assert realtime_errors(static, messages, self.folder) == []
