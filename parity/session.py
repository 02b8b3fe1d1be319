"""An Octave session with the authors' release on its path."""

import os
import shutil
import subprocess
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar
from unittest import mock

from bmglobal._kernels.threads import thread_count

OCTAVE_FILES = Path(__file__).parent / "octave"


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


def manopt_folder(release: Path) -> Path | None:
    """Manopt's top folder: BMGLOBAL_MANOPT, or where the release asks for it to be unpacked."""
    inside = release / "EDME" / "manopt"
    name = os.environ.get("BMGLOBAL_MANOPT")
    places = [Path(name).expanduser()] if name else [inside, *sorted(inside.glob("*"))]
    return next((place for place in places if (place / "manopt" / "solvers").is_dir()), None)


def commit_of(folder: Path) -> str:
    """The commit of a git checkout. It ends in "-dirty" if files have changed."""
    git = ["git", "-C", str(folder), "describe", "--always", "--dirty", "--abbrev=40", "--match="]
    return subprocess.run(git, capture_output=True, text=True).stdout.strip()


def start(folder: Path, threads: int) -> Any:
    """Octave, on ``threads`` cores, with the release's completion code ready to call."""
    return octave_with([folder / "MF" / "main", folder / "MF" / "cppcode"], threads)


def octave_with(folders: list[Path], threads: int) -> Any:
    """Octave, on ``threads`` cores, with these folders on its path."""
    counts = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    with mock.patch.dict(os.environ, counts), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from oct2py import Oct2Py

        octave = Oct2Py()
    octave.eval("warning('off', 'all');")
    for path in *folders, OCTAVE_FILES / "compat":
        octave.addpath(str(path), nout=0)
    return octave


class Session:
    """Octave, ready to run the release's code for completion or for distances.

    ``compiled`` says which of its compiled functions are in use. Stand-ins in plain Octave replace
    the others, or all of them if ``stand_ins`` is set. Nothing is built.
    """

    # For each compiled function, this has a call that succeeds if the function loads.
    TRIAL_CALLS: ClassVar[dict[str, str]]

    def __init__(self, folder: Path, stand_ins: bool = False, threads: int | None = None) -> None:
        self.folder = folder
        self.threads = thread_count(threads)
        self.octave = start(folder, self.threads)
        self.prepare()
        self.compiled = {name: not stand_ins and self._loads(name) for name in self.TRIAL_CALLS}
        # A function is found in the first folder that has it, so each stand-in needs its own.
        for name, is_compiled in self.compiled.items():
            if not is_compiled:
                self.octave.addpath(str(OCTAVE_FILES / "standins" / name), nout=0)
                self.octave.eval(f"clear {name}")

    def prepare(self) -> None:
        """Put the rest of what the release needs on the path."""

    def close(self) -> None:
        self.octave.exit()

    def stamp(self) -> dict[str, Any]:
        """Which release, which Octave, and which compiled functions."""
        commit = commit_of(self.folder)
        version = self.value("version()")
        return {"commit": commit, "octave": version, "compiled": self.compiled}

    def value(self, expression: str) -> Any:
        """Evaluate an Octave expression."""
        self.octave.eval(f"wanted = {expression};")
        return self.octave.pull("wanted")

    def _loads(self, name: str) -> bool:
        self.octave.eval(f"try, {self.TRIAL_CALLS[name]} works = 1; catch, works = 0; end")
        return bool(self.value(f"works && exist('{name}') == 3"))
