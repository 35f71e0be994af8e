"""Debian's Chromium, and what tests ask of the console's page."""

import http.client
import json
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.support.processes import PATIENCE_S, require, wait_until

expect.set_options(timeout=PATIENCE_S * 1000)

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
OVERLAPS = """() => {
  const labels = ".tag, .station, header > *, .heading > *, .legend > *";
  const boxes = [...document.querySelectorAll(labels)]
    .map((each) => [each.textContent, each.getBoundingClientRect()]);
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 0.5
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 0.5;
  return boxes.flatMap(([text, a], n) =>
    boxes.slice(0, n).filter(([, b]) => meet(a, b)).map(([other]) => [text, other]));
}"""


@contextmanager
def chromium():
    path = require("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


def url_of(console):
    def printed():
        assert console.process.poll() is None, console.stderr
        return console.stdout.endswith("\n")

    wait_until(printed, "the console's address")
    return console.stdout.splitlines()[0]


def overlapping_labels(page):
    return page.evaluate(OVERLAPS)


def send(page, label, **fields):
    page.select_option("#order", label=label)
    for name, value in fields.items():
        control = page.locator(f"#fields [name={name}]")
        (control.select_option if isinstance(value, str) else control.fill)(str(value))
    page.locator("#send").press("Enter")


def request(url, method, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE_S)
    headers = {"content-type": "application/json"} | {
        name.replace("_", "-"): value for name, value in headers.items()
    }
    connection.request(method, path, body if isinstance(body, str) else json.dumps(body), headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()
