"""Debian's Chromium, and what tests ask of the console's page."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.processes import require, wait_until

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
