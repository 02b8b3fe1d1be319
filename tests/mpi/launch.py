"""Start programs under a real mpiexec, on this machine's loopback alone."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MPIEXEC = shutil.which("mpiexec.hydra", path=Path(sys.executable).parent)
_SHARED_MEMORY_ONLY = {"UCX_TLS": "self,sm"}
_SLEEPING_THREADS = {"OPENBLAS_NUM_THREADS": "1", "OMP_WAIT_POLICY": "passive"}
PATIENCE = 300  # seconds, after which a run counts as hung

# CI must fail, and not skip, if MPI is missing.
needs_mpi = pytest.mark.skipif(
    not (MPIEXEC and find_spec("mpi4py")) and not os.environ.get("CI"),
    reason="needs mpi4py, and MPICH from PyPI",
)


@contextmanager
def started(ranks, *arguments, cwd=ROOT, environment=_SLEEPING_THREADS):
    """Python with these arguments. With 0 ranks it runs by itself."""
    launcher = [MPIEXEC, "-launcher", "fork", "-hosts", "localhost", "-iface", "lo", "-n", ranks]
    words = [*(launcher if ranks else ()), sys.executable, *arguments]
    with subprocess.Popen(
        list(map(str, words)),
        cwd=cwd,
        env=os.environ | _SHARED_MEMORY_ONLY | environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def run(ranks, *arguments, **keywords):
    with started(ranks, *arguments, **keywords) as process:
        out, errors = process.communicate(timeout=PATIENCE)
    return subprocess.CompletedProcess(process.args, process.returncode, out, errors)


def run_function(ranks, function, *arguments):
    """Call a function of a test module on every rank, with the communicator and some texts."""
    done = run(ranks, *call_of(function, *arguments))
    assert done.returncode == 0, done.stderr
    return done


def call_of(function, *arguments):
    """Under ``-m mpi4py``, an assertion that fails on one rank ends them all."""
    code = (
        f"from mpi4py import MPI; from {function.__module__} import {function.__name__} as f; "
        f"f(MPI.COMM_WORLD, *{list(map(str, arguments))})"
    )
    return "-W", "error::RuntimeWarning", "-m", "mpi4py", "-c", code
