#!/usr/bin/env python3
"""Run the tests at one end of the supported versions.

    tools/versions.py oldest [arguments for pytest]
    tools/versions.py newest [arguments for pytest]

oldest  The oldest supported Python and the system's C compiler, with every requirement in
        pyproject.toml, those of the build included, held at its lower bound.
newest  The newest Python among the classifiers in pyproject.toml, the newest dependencies,
        and clang with LLVM's OpenMP.

It needs Linux, Python 3.11 or later, and micromamba on the PATH, which fetches Python and clang
from conda-forge; pip fetches the rest. Each environment and its build are kept in
build/versions/, so a second run starts quickly. Delete that folder to start afresh.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Environment:
    """What micromamba installs, what pip installs, and the variables that steer the build."""

    programs: list[str]
    requirements: list[str]
    variables: dict[str, str] = field(default_factory=dict)


def requirements(pyproject: dict[str, Any]) -> list[str]:
    """All that a user needs to build bmglobal and to use every part of it."""
    project = pyproject["project"]
    extras = [item for extra in project["optional-dependencies"].values() for item in extra]
    return [*pyproject["build-system"]["requires"], *project["dependencies"], *extras]


def at_lower_bound(requirement: str) -> str:
    """Turn ``pandas>=2.1`` into ``pandas==2.1``, which is 2.1.0 and no later patch."""
    match = re.fullmatch(r"([\w.-]+) *>= *([\d.]+)(,[^;]*)?", requirement)
    if match is None:
        raise SystemExit(f"Write {requirement!r} in pyproject.toml as name>=version.")
    return f"{match[1]}=={match[2]}"


def oldest(pyproject: dict[str, Any]) -> Environment:
    python = pyproject["project"]["requires-python"].removeprefix(">=")
    pins = [at_lower_bound(requirement) for requirement in requirements(pyproject)]
    return Environment([f"python={python}"], pins)


def newest(pyproject: dict[str, Any]) -> Environment:
    classifiers = "\n".join(pyproject["project"]["classifiers"])
    minor = max(map(int, re.findall(r"Python :: 3\.(\d+)", classifiers)))
    programs = [f"python=3.{minor}", "clang", "llvm-openmp"]
    return Environment(programs, requirements(pyproject), {"CC": "clang"})


def run(*command: str | Path) -> None:
    if status := subprocess.run(command, cwd=ROOT).returncode:
        raise SystemExit(status)


def create(prefix: Path, programs: list[str]) -> None:
    """Make the environment at ``prefix``, unless it is there with the same programs."""
    record = prefix / "programs.txt"
    if record.exists() and record.read_text().split() == programs:
        return
    if shutil.which("micromamba") is None:
        raise SystemExit(f"micromamba is not on the PATH. It installs {', '.join(programs)}.")
    shutil.rmtree(prefix, ignore_errors=True)
    channel = ["--override-channels", "--channel", "conda-forge"]
    run("micromamba", "create", "--quiet", "--yes", "--prefix", prefix, *channel, *programs, "pip")
    record.write_text("\n".join(programs))


def install(prefix: Path, requirements: list[str]) -> None:
    """Install the requirements, and then this checkout, with a build folder of its own."""
    pip = [prefix / "bin/python", "-m", "pip", "install", "--quiet"]
    run(*pip, "pip>=25.1")  # for --group
    run(*pip, "--upgrade", "--only-binary=:all:", "--group=test", "ninja", *requirements)
    # Without OpenMP the build would succeed, and the tests of threads would skip.
    settings = [f"-Cbuild-dir={prefix / 'build'}", "-Csetup-args=-Dopenmp=enabled"]
    run(*pip, "--no-deps", "--no-build-isolation", *settings, "--editable", ".")


def main(arguments: list[str]) -> None:
    ends = {"oldest": oldest, "newest": newest}
    if not arguments or arguments[0] not in ends:
        print(__doc__)
        raise SystemExit(0 if arguments in (["-h"], ["--help"]) else 2)
    end, *for_pytest = arguments
    environment = ends[end](tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8")))
    prefix = ROOT / "build/versions" / end
    os.environ["PATH"] = f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}"
    # Meson tries Cython on the Python that pkg-config finds, which must not be the system's.
    os.environ["PKG_CONFIG_PATH"] = str(prefix / "lib/pkgconfig")
    os.environ.update(environment.variables)

    print(f"== {end}:", *environment.programs, *environment.requirements, flush=True)
    create(prefix, environment.programs)
    install(prefix, environment.requirements)
    run(prefix / "bin/python", "tools/installed.py")
    run(prefix / "bin/python", "-m", "pytest", "--quiet", *for_pytest)


if __name__ == "__main__":
    main(sys.argv[1:])
