"""An Octave session with the authors' release on its path."""

import os
import shutil
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest import mock

SHIMS = Path(__file__).parent / "octave"


def release_folder() -> Path | None:
    """The working copy that BMGLOBAL_REFERENCE names, if it is set."""
    name = os.environ.get("BMGLOBAL_REFERENCE")
    if not name:
        return None
    folder = Path(name).expanduser().resolve()
    if not (folder / "MF" / "main" / "MF.m").is_file():
        raise FileNotFoundError(f"BMGLOBAL_REFERENCE={name} has no MF/main/MF.m. Name the top.")
    if not (find_spec("oct2py") and (shutil.which("octave-cli") or shutil.which("octave"))):
        raise FileNotFoundError(
            "BMGLOBAL_REFERENCE is set, so Octave and oct2py must be installed."
        )
    return folder


def start(folder: Path, threads: int) -> Any:
    """Octave, on ``threads`` cores, with the release's completion code ready to call."""
    counts = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    with mock.patch.dict(os.environ, counts), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from oct2py import Oct2Py

        octave = Oct2Py()
    octave.eval("warning('off', 'all');")
    for path in folder / "MF" / "main", folder / "MF" / "cppcode", SHIMS / "compat":
        octave.addpath(str(path), nout=0)
    return octave
