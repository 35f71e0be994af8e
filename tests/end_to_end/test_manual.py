"""The manual says what the product does."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from ats_services.cli.app import app
from tests.support.processes import PATIENCE_S

ROOT = Path(__file__).parents[2]
PAGES = {
    path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
PYTHON = PAGES[ROOT / "docs/python.md"]
COMMANDS = dict(typer.main.get_command(app).commands)
COMMANDS |= {f"gateway {name}": each for name, each in COMMANDS.pop("gateway").commands.items()}


def blocks(text, language):
    return re.findall(rf"^ *```{language}\n(.*?)^ *```", text, re.S | re.M)


def flags_of(command):
    shown = (each for each in COMMANDS[command].params if not getattr(each, "hidden", False))
    return {flag for each in shown for flag in each.opts if flag.startswith("--")}


def anchors(text):
    headings = re.findall(r"^#+ (.*)", text, re.M)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere():
    links = [(page, to) for page, text in PAGES.items() for to in re.findall(r"\]\((.*?)\)", text)]
    for page, link in (each for each in links if "://" not in each[1]):
        name, _, anchor = link.partition("#")
        target = (page.parent / name).resolve() if name else page
        assert target.exists(), f"{page.name}: {link}"
        assert not anchor or anchor in anchors(PAGES[target]), f"{page.name}: {link}"
    assert {(page.parent / to).resolve() for page, to in links} >= set(ROOT.glob("docs/*.md"))


@pytest.mark.parametrize("command", COMMANDS)
def test_the_manual_has_every_flag_and_its_examples_use_no_other(command):
    manual = "\n".join(PAGES.values()).replace("\\\n", " ")
    assert flags_of(command) - set(re.findall(r"--[a-z-]+", manual)) == set()
    examples = re.findall(rf"\bats {command}\b[^`#&|\n]*", manual)
    assert examples
    assert set(re.findall(r"--[a-z-]+", " ".join(examples))) - {"--help"} <= flags_of(command)


def test_every_public_name_is_there():
    rows = re.findall(r"^\| `(ats_[\w.]+)` \| (.*) \|$", PYTHON, re.M)
    assert len(rows) >= 10
    for name, cell in rows:
        module, listed = importlib.import_module(name), set(re.findall(r"`(\w+)`", cell))
        assert listed <= vars(module).keys()
        assert name == "ats_protocol.commands" or listed == set(getattr(module, "__all__", listed))


def python(code, *arguments):
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.check_output(command, text=True, timeout=PATIENCE_S)


def test_the_python_examples_print_what_the_page_says(mock_ats):
    alone, client = blocks(PYTHON, "python")
    assert [python(alone)] == blocks(PYTHON, "text")
    assert python(client, mock_ats.start("line9-case1").broker_url) == "accepted\n"
