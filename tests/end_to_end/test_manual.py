"""The manual says what the product does."""

import importlib
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

from ats_services.cli.app import app
from ats_simulator.api import Scenario, parse_scenario
from tests.support.processes import PATIENCE_S

ROOT = Path(__file__).parents[2]
README, DOCS = ROOT / "README.md", sorted(ROOT.glob("docs/**/*.md"))
PAGES = {path: path.read_text("utf-8") for path in [README, *DOCS]}
PYTHON = PAGES[ROOT / "docs/reference/python.md"]
SCENARIOS = PAGES[ROOT / "docs/reference/scenarios.md"]
COMMANDS = dict(typer.main.get_command(app).commands)
COMMANDS |= {f"gateway {name}": each for name, each in COMMANDS.pop("gateway").commands.items()}


def blocks(text, language):
    return re.findall(rf"^ *```{language}\n(.*?)^ *```", text, re.S | re.M)


def flags_of(command):
    shown = (each for each in COMMANDS[command].params if not getattr(each, "hidden", False))
    return {flag: each for each in shown for flag in each.opts if flag.startswith("--")}


def anchors(text):
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", text, flags=re.S), re.M)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere():
    links = [(page, to) for page, text in PAGES.items() for to in re.findall(r"\]\((.*?)\)", text)]
    for page, link in (each for each in links if "://" not in each[1]):
        name, _, anchor = link.partition("#")
        target = (page.parent / name).resolve() if name else page
        assert target.exists(), f"{page.name}: {link}"
        assert not anchor or anchor in anchors(PAGES[target]), f"{page.name}: {link}"
    assert {(ROOT / to).resolve() for page, to in links if page == README} >= set(DOCS)


def test_every_page_that_the_source_names_is_there():
    folders = ("protocol", "simulator", "services", "deploy")
    files = (p for f in folders for p in (ROOT / f).rglob("*") if p.suffix in (".py", ".acl"))
    named = {page for p in files for page in re.findall(r"docs/[\w/-]+\.md", p.read_text("utf-8"))}
    assert named
    assert {ROOT / page for page in named} <= set(DOCS)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_has_help_and_the_manuals_examples_use_no_other(command):
    manual = "\n".join(PAGES.values()).replace("\\\n", " ")
    assert [each.name for each in flags_of(command).values() if not each.help] == []
    examples = re.findall(rf"\bats {command}\b[^`#&|\n]*", manual)
    assert examples
    assert set(re.findall(r"--[a-z-]+", " ".join(examples))) <= {"--help", *flags_of(command)}


def test_every_flag_in_the_prose_is_some_commands():
    flags = {flag for command in COMMANDS for flag in flags_of(command)}
    named = set(re.findall(r"`(--[a-z-]+)", "\n".join(PAGES.values())))
    assert named - flags == {"--ats-broker"}  # which is pytest's


def test_the_scenario_page_shows_the_true_defaults():
    whole, settings, script = map(tomllib.loads, blocks(SCENARIOS, "toml"))
    assert parse_scenario(whole | settings) == parse_scenario(whole | {"passengers": {}})
    assert len(parse_scenario(whole | script).script) == 1


def test_the_scenario_pages_have_every_key():
    text = SCENARIOS + PAGES[ROOT / "docs/reference/variation.md"]
    schema = Scenario.model_json_schema()
    keys = {key for each in (schema, *schema["$defs"].values()) for key in each["properties"]}
    assert keys - set(re.findall(r"\w+", text)) == set()


def test_every_public_name_is_there():
    rows = re.findall(r"^\| `(ats_[\w.]+)` \| (.*) \|$", PYTHON, re.M)
    assert len(rows) >= 10
    for name, cell in rows:
        module, listed = importlib.import_module(name), set(re.findall(r"`(\w+)`", cell))
        assert [each for each in listed if not hasattr(module, each)] == []
        assert name == "ats_protocol.commands" or listed == set(getattr(module, "__all__", listed))


def python(code, *arguments):
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.check_output(command, text=True, timeout=PATIENCE_S)


def test_the_python_examples_print_what_the_page_says(mock_ats):
    alone, client = blocks(PYTHON, "python")
    assert [python(alone)] == blocks(PYTHON, "text")
    assert python(client, mock_ats.start("line9-case1").broker_url) == "accepted\n"
