"""The paper's two rivals in completion. Both find the rank themselves, and run under Octave.

Each takes part if its variable names a working copy whose C parts are compiled.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import scipy.sparse

from bench.course import Course, Point
from bench.peers import Fit, require_fair
from parity import session


@dataclass(frozen=True)
class Rival:
    """Its ``function`` takes the matrix, λ and options, and returns U, S, V and a log of times."""

    name: str
    variable: str
    folders: tuple[str, ...]
    function: str
    compiled: tuple[str, ...]
    settings: dict[str, dict[str, float]]


RIVALS = (
    Rival(
        "AIS-Impute",
        "BMGLOBAL_AIS_IMPUTE",
        ("SoftImpute", "tools"),
        "AccSoftImpute",
        ("partXY", "setSval"),
        {f"λ falls by {decay}": {"decay": decay, "exact": 0.0} for decay in (0.8, 0.9)},
    ),
    Rival(
        "Active-ALT",
        "BMGLOBAL_ACTIVE_ALT",
        (".",),
        "mc_alt",
        ("CompProduct", "CompResidual"),
        {"defaults": {}},
    ),
)


@contextmanager
def named(course: Course) -> Iterator[dict[str, dict[str, Fit]]]:
    """Those that a variable names, and their settings."""
    found: dict[str, dict[str, Fit]] = {}
    with ExitStack() as sessions:
        for rival in RIVALS:
            if not (copy := os.environ.get(rival.variable)):
                print(f"  {rival.variable} is not set, so {rival.name} is left out")
                continue
            folders = [Path(copy).expanduser() / folder for folder in rival.folders]
            if not (folders[0] / f"{rival.function}.m").is_file():
                raise FileNotFoundError(
                    f"{rival.variable}={copy} has no {Path(rival.folders[0], rival.function)}.m."
                )
            octave = sessions.enter_context(session.octave_with(folders, course.threads))
            require_fair(octave, rival.compiled, Path(copy))
            octave.push("M", scipy.sparse.csc_matrix(course.matrix))
            found[rival.name] = {
                name: partial(_fit, course, octave, rival.function, setting)
                for name, setting in rival.settings.items()
            }
        yield found


def _fit(
    course: Course, octave: Any, function: str, setting: dict[str, float], iterations: int
) -> Point:
    """Timed by the rival's own clock, which leaves out its set-up."""
    octave.push("options", setting | {"maxIter": float(iterations), "tol": 0.0})
    octave.eval("randn('state', 0); rand('state', 0);")
    octave.eval(f"evalc('[U, S, V, report] = {function}(M, {course.lam:.17g}, options);');")
    seconds, W, H = (octave.eval(f"{part};", nout=1) for part in ("max(report.Time)", "U * S", "V"))
    return course.score(float(seconds), W, H)
