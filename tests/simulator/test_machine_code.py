"""The cache of machine code, tried from real processes with a small entry point."""

import os
import subprocess
import sys

import numpy as np
import pytest

from ats_simulator.kernel.compiler import entry_point
from ats_simulator.kernel.state import Lie, Points
from ats_simulator.kernel.table import Table

SOURCE = """
import sys
from math import sqrt
from ats_simulator.kernel.compiler import compiled, entry_point, needs_compiling
from ats_simulator.kernel.state import Span
from ats_simulator.kernel.table import Table

@compiled
def root_m(span):
    return sqrt(span.end_m)

@entry_point
def sum_of_roots(spans, scale: float) -> tuple[float, int]:
    total = 0.0
    for n in range(len(spans)):
        total += scale * root_m(spans[int(spans[n].start_m)])
    return total, len(spans)

foreseen = needs_compiling(sum_of_roots)
spans = Table.of(Span, [{"end_m": 9}, {"start_m": 1, "end_m": 16}])
assert sum_of_roots(spans, 2) == (14.0, 2)
assert foreseen == ("numba" in sys.modules)
print("compiled" if foreseen else "numpy" if "numpy" in sys.modules else "not compiled")
"""


class Install:
    def __init__(self, folder):
        self.script = folder / "source" / "roots.py"
        self.script.parent.mkdir()
        self.script.write_text(SOURCE)
        self.beside, self.users = self.script.parent / "__pycache__", folder / "users"

    def start(self, **settings):
        inherited = {name: text for name, text in os.environ.items() if "NUMBA" not in name}
        environment = inherited | {"XDG_CACHE_HOME": str(self.users)} | settings
        command = [sys.executable, self.script]
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)

    def run(self, **settings):
        return said_by(self.start(**settings))


def said_by(process):
    printed, _ = process.communicate()
    assert process.returncode == 0
    return printed.strip()


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_two_may_compile_at_once_and_a_third_loads_neither_numba_nor_numpy(install):
    both = [install.start(), install.start()]
    assert "compiled" in [said_by(each) for each in both]
    assert len(list(install.beside.iterdir())) == 1
    assert install.run() == "not compiled"


def test_code_that_is_damaged_or_is_for_other_source_or_another_processor_is_not_run(install):
    install.run()
    (path,) = install.beside.iterdir()
    whole = path.read_bytes()
    path.write_bytes(whole[:-200] + bytes(200))
    assert install.run() == "compiled"
    assert install.run() == "not compiled"
    assert install.run(NUMBA_CPU_NAME="generic") == "compiled"
    install.script.write_text(f"{SOURCE}\n")
    assert install.run() == "compiled"


def test_an_install_that_cannot_be_written_keeps_its_code_in_the_users_cache(install):
    install.beside.touch()  # which stops even root
    assert install.run() == "compiled"
    assert list(install.users.glob("ats-emulator/*.code"))
    assert install.run() == "not compiled"


def test_with_no_folder_to_write_in_it_still_runs(install):
    install.beside.touch()
    install.users.touch()
    assert install.run(NUMBA_CACHE_DIR=str(install.users)) == "compiled"


def test_numba_cache_dir_moves_the_code(install, tmp_path):
    install.run(NUMBA_CACHE_DIR=str(tmp_path / "named"))
    assert list(tmp_path.rglob("*.code")) == list(tmp_path.glob("named/*")) != []


def test_code_that_calls_on_numba_is_run_but_not_kept(install):
    assert install.run(NUMBA_BOUNDSCHECK="1") == "compiled"
    assert not list(install.beside.glob("*"))


def test_with_the_compiler_off_a_line_runs_the_same():
    script = (
        "from ats_simulator.api import Simulation\n"
        "from tests.support.lines import model_of\n"
        "simulation = Simulation(model_of(), detail='signalling')\n"
        "print([each.encode() for each in simulation.advance(simulation.now_ms + 600_000)])"
    )
    as_compiled, as_written = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"NUMBA_DISABLE_JIT": off}
        )
        for off in "01"
    )
    assert b"departure" in as_compiled
    assert as_written == as_compiled


def test_an_entry_point_refuses_memory_of_another_shape(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")

    @entry_point
    def count(points, values) -> int:
        return len(points) + len(values)

    assert count(Table(Points, 2), np.zeros(0)) == 2
    with pytest.raises(TypeError, match="points must hold"):
        count(Table(Lie, 2), np.zeros(4))
    with pytest.raises(TypeError, match="values must hold float64"):
        count(Table(Points, 2), np.zeros(4, np.int16))
    with pytest.raises(TypeError, match="contiguous"):
        count(Table(Points, 2), np.zeros(4)[::2])
