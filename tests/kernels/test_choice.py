import os
import re
import shutil
import subprocess
import sys
from inspect import ismodule
from pathlib import Path

import pytest

import bmglobal as bg
from bmglobal import _kernels
from tests import dense

SHOW = "import bmglobal._kernels as k; print(k.loops.__name__)"


def python(*arguments, cwd=None, **variables):
    environment = {**os.environ, "BMGLOBAL_KERNELS": "", **variables}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, cwd=cwd, capture_output=True, text=True
    )


def test_the_widest_build_is_chosen_unless_one_is_forced():
    assert python("-c", SHOW).stdout.strip().endswith(_kernels.available()[0])
    assert python("-c", SHOW, BMGLOBAL_KERNELS="baseline").stdout.strip().endswith("baseline")
    assert "choose from" in python("-c", SHOW, BMGLOBAL_KERNELS="mmx").stderr


@pytest.mark.skipif(not Path("/proc/cpuinfo").exists(), reason="needs Linux")
def test_detection_agrees_with_the_operating_system():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    assert ("avx2" in _kernels.available()) == ({"avx2", "fma"} <= flags)
    assert ("avx512" in _kernels.available()) == ({"avx512f", "avx512vl", "avx512dq"} <= flags)


def test_every_build_solves(instruction_set):
    table = dense.planted(200, 150, rank=12, noise=1)
    dense.assert_optimal(bg.complete(table, 12), table)


def test_a_solve_calls_only_the_build_that_the_fixture_chose(instruction_set, monkeypatch):
    """A module that bound a kernel at import would escape the fixture, and so would its tests."""
    table, called = dense.planted(200, 150, rank=12, noise=1), set()

    class Spy:
        def __init__(self, module):
            self.module = module

        def __getattr__(self, name):
            called.add(self.module.__name__.removeprefix("bmglobal._kernels."))
            return getattr(self.module, name)

    for module in "loops", "panels":
        monkeypatch.setattr(_kernels, module, Spy(getattr(_kernels, module)))
    bg.complete(table, 12)
    assert called == {f"loops_{instruction_set}", f"panels_{instruction_set}"}

    kernel = re.compile(r"bmglobal\._kernels\.(loops|pairs|panels)_")
    for name, module in list(sys.modules.items()):
        if name.startswith("bmglobal.") and not name.startswith("bmglobal._kernels"):
            for thing in vars(module).values():
                origin = thing.__name__ if ismodule(thing) else getattr(thing, "__module__", "")
                assert not isinstance(thing, Spy), name
                assert not kernel.match(origin or ""), name


def test_importing_the_bare_source_explains_itself(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "bmglobal", tmp_path / "bmglobal")
    # -S leaves an editable install's hook out.
    path = os.pathsep.join(sys.path[1:])
    done = python("-S", "-c", "from bmglobal import complete", cwd=tmp_path, PYTHONPATH=path)
    assert "imported from its source folder" in done.stderr


def test_importing_loads_nothing_heavy():
    loaded = python(
        "-c", "import bmglobal, sys; bmglobal.complete; print(*sys.modules)"
    ).stdout.split()
    assert "bmglobal" in loaded
    assert not {"pandas", "sklearn", "tqdm", "h5py", "matplotlib"} & set(loaded)
