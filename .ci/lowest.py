"""Prints each dependency at the lowest version that pyproject.toml allows, for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = (needs for name, needs in project["optional-dependencies"].items() if name != "dev")
for requirement in (*project["dependencies"], *(each for needs in extras for each in needs)):
    name, version = re.match(r"([\w.-]+)[>=]=([\w.]+)", requirement).groups()
    print(f"{name}=={version}")
