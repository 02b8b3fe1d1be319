"""As a real process, the command meets Ctrl-C, broken streams, full disks, limits and faults."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import bmglobal as bg
from bmglobal._cli import demo, main
from tests import dense

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals, ulimit and /dev")

TABLE = dense.planted()
SOLVE = "complete a.mtx --lam 2"

# `python -m bmglobal`, which sends itself Ctrl-C at each call or import in MOMENTS in turn.
PRESS = """
import _signal, atexit, os, runpy, sys

moments = os.environ["MOMENTS"].split()
_signal.signal(2, _signal.default_int_handler)

def watch(frame, event, _):
    code = frame.f_code
    name = frame.f_globals.get("__name__") if code.co_name == "<module>" else code.co_qualname
    if moments and name == moments[0].rstrip("!"):
        presses.append(len(moments.pop(0)) - len(name) + 1)
        return press

def press(frame, event, _):
    frame.f_trace = None
    for _ in range(presses.pop()):
        _signal.raise_signal(2)

def last():
    _signal.raise_signal(2)
    assert not moments, moments

def traced_again(*_):  # An exception from a trace function switches tracing off.
    if sys.gettrace() is None:
        sys.settrace(watch)

presses = []
atexit.register(last)
sys.settrace(watch)
sys.setprofile(traced_again)
runpy.run_module("bmglobal", run_name="__main__")
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    scipy.io.mmwrite("a.mtx", dense.sparse(TABLE))


def files():
    return {path.name for path in Path().iterdir()} - {"a.mtx"}


def shell(line, before="", **keywords):
    """Return the exit code, the output and the lines of standard error."""
    keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | keywords
    script = f'{before}\nexec "$0" -m bmglobal {line}'
    done = subprocess.run(
        ["bash", "-c", script, sys.executable], text=True, timeout=100, **keywords
    )
    return done.returncode, done.stdout, (done.stderr or "").splitlines()


def pressed(moments, line=f"{SOLVE} --json --out model"):
    """A "!" after a moment adds another Ctrl-C there. One more always comes at exit."""
    command, variables = [sys.executable, "-c", PRESS, *line.split()], {"MOMENTS": moments}
    done = subprocess.run(
        command, env=os.environ | variables, capture_output=True, text=True, timeout=100
    )
    assert "Traceback" not in done.stderr
    return done.returncode, done.stdout, done.stderr.splitlines()


def test_nothing_slow_is_imported_before_ctrl_c_is_handled():
    code = "import sys; old = {*sys.modules}; import bmglobal._cli; print(*{*sys.modules} - old)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert loaded - {"__future__"} == {"bmglobal", "bmglobal._released_names", "bmglobal._cli"}


def test_ctrl_c_before_the_handler_is_in_place():
    assert pressed("bmglobal._cli.process") == (130, "", [])


@pytest.mark.parametrize("moment", ["numpy", "scipy.sparse", "read", "validated"])
def test_ctrl_c_before_the_solve_exits_130(moment):
    message = "bmglobal: error: interrupted before there was a result."
    assert pressed(moment) == (130, "", [message])
    assert files() == set()


@pytest.mark.parametrize(
    ("moments", "has_gap"),
    [
        ("RunControl.should_stop", True),
        ("RunControl.should_stop final_gap", False),
        ("RunControl.should_stop Result.save", True),
    ],
)
def test_ctrl_c_during_the_solve_gives_the_result_and_exits_3(moments, has_gap):
    code, out, _ = pressed(moments)
    facts = json.loads(out)
    assert (code, facts["status"], facts["gap"] is not None) == (3, "callback", has_gap)
    assert bg.load("model").objective == facts["objective"]


@pytest.mark.parametrize("command", ["complete", "embed", "conform"])
def test_a_run_that_is_stopped_before_its_first_iteration_is_still_drawn(command):
    pytest.importorskip("matplotlib")
    Path("pairs.csv").write_text("a,b,3\nb,c,4\na,c,5\n")
    first = "DenseSolver.iterate" if command == "complete" else "bm_global"
    code, out, _ = pressed(f"{first} final_gap", f"{command} pairs.csv --lam 1 --plot run.svg")
    assert (code, files()) == (3, {"pairs.csv", "run.svg"})
    assert "inf (NOT certified: interrupted)" in out


def test_one_ctrl_c_lets_the_output_be_finished():
    code, out, (note,) = pressed("_checksums")
    assert (code, json.loads(out)["status"], bg.load("model").status) == (0, "optimal", "optimal")
    assert "Press Ctrl-C again" in note


def test_a_second_ctrl_c_gives_the_output_up_and_keeps_the_old_file():
    Path("model").write_text("old")
    code, out, err = pressed("_checksums!")
    assert (code, out, err[-1]) == (130, "", "bmglobal: error: interrupted before all was written.")
    assert (files(), Path("model").read_text()) == ({"model"}, "old")


@pytest.mark.parametrize("line", ["--help", "--version", SOLVE])
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_standard_output_is_an_error(line, unbuffered):
    message = "bmglobal: error: standard output: No space left on device."
    assert shell(f"{line} >/dev/full", f"export PYTHONUNBUFFERED={unbuffered}") == (
        2,
        "",
        [message],
    )


@pytest.mark.parametrize(
    ("line", "expected"), [("--help", 0), (f"{SOLVE} --max-iter 1", 3), ("recommend model 1", 0)]
)
def test_output_that_no_one_reads_leaves_the_exit_code_alone(line, expected):
    bg.complete(TABLE, 2).save("model")
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        for unbuffered in "", "1":
            outcome = shell(line, f"export PYTHONUNBUFFERED={unbuffered}", stdout=pipe)
            assert outcome == (expected, None, [])
    assert shell(f"{line} >&-") == (expected, "", [])


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-", "<&- 2>&-"])
def test_a_broken_standard_error_changes_nothing_else(redirection):
    code, out, _ = shell(f"{SOLVE} --progress --json --out model {redirection}")
    assert (code, json.loads(out)["objective"]) == (0, bg.load("model").objective)
    assert shell(f"complete absent.csv {redirection}")[:2] == (2, "")


@pytest.mark.parametrize("output", ["--out m.bmg", "--filled f.csv", "--filled f.xlsx"])
def test_a_file_that_cannot_be_finished_is_not_left(output, monkeypatch):
    if output.endswith("xlsx"):
        pytest.importorskip("openpyxl")
        monkeypatch.delenv("BMGLOBAL_TRACEBACK")  # It would show openpyxl's failing finalisers.
    code, out, (message,) = shell(f"{SOLVE} {output}", "ulimit -f 1")
    assert (code, out, files()) == (2, "", set())
    assert "File too large" in message


@pytest.mark.parametrize(
    ("command", "size", "flag", "need"),
    [("embed", 3_000_000, "-v", "12.0 GB"), ("complete", 10**8, "-d", "6.4 GB")],
)
def test_input_beyond_a_ulimit_is_refused_with_its_size(command, size, flag, need):
    banner = "%%MatrixMarket matrix coordinate real general"
    Path("b.mtx").write_text(f"{banner}\n{size} {size} 2\n2 1 1\n3 2 1\n")
    code, _, (message,) = shell(f"{command} b.mtx", f"ulimit {flag} 3000000")
    assert code == 2
    assert f"{size:,}, would need {need}, and ulimit {flag} allows 3.1 GB, of which" in message


def test_a_ulimit_too_low_for_the_libraries_is_refused():
    code, _, (message,) = shell(SOLVE, "ulimit -v 180000")
    assert code == 2
    assert "loading NumPy and SciPy would need" in message


def test_a_solve_goes_on_where_no_thread_can_start():
    """A thread's stack is as large as ulimit -s, and so cannot be mapped."""
    table = dense.planted(400, 300)
    scipy.io.mmwrite("a.mtx", dense.sparse(table))
    limits = "ulimit -s 4000000 || exit 99; ulimit -v 3000000"
    code, out, _ = shell("complete a.mtx --lam 5 --threads 2 --json", limits)
    if code == 99:
        pytest.skip("ulimit -s cannot be raised")
    assert code == 0
    assert json.loads(out)["objective"] == pytest.approx(bg.complete(table, 5).objective)


@pytest.mark.parametrize(
    ("action", "expected", "message"),
    [
        (lambda: np.empty(2**60, np.int8), 2, "out of memory: "),
        (lambda: [][0], 70, "a fault in bmglobal (IndexError: list index out of range). Set BMG"),
        (lambda: __import__("absent"), 70, "bmglobal cannot load (ModuleNotFoundError: No module"),
    ],
)
def test_any_exception_is_one_line(action, expected, message, monkeypatch, capsys):
    monkeypatch.setattr(demo, "run", lambda _: action())
    monkeypatch.delenv("BMGLOBAL_TRACEBACK")
    assert main(["demo"]) == expected
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"bmglobal: error: {message}")


def test_the_tests_see_a_fault_as_an_exception(monkeypatch):
    monkeypatch.setattr(demo, "run", lambda _: [][0])
    with pytest.raises(IndexError):
        main(["demo"])
