"""Parity on distances: the cases, and the traces of the mirror and of the release's EDME folder.

EDME stands for Euclidean distance matrix estimation. A trace lists the iterations of the warm
start, and then the outer iterations.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from bmglobal import ReferenceOptions
from bmglobal._core.control import RunControl
from bmglobal._core.history import Status
from bmglobal._core.settings import checked_settings
from bmglobal._kernels.threads import serial_blas
from bmglobal._reference.distances import ReferenceDistanceSolver
from bmglobal._semidefinite.conversion import distance_qsdp
from bmglobal._validation.distances import listed
from parity import session
from parity.traces import Trace

STALL = 1e-6  # This is the release's default.


@dataclass(frozen=True)
class DistanceData:
    """The points i and j are at the distance d, which has the weight w."""

    i: Any
    j: Any
    d: Any
    w: Any
    lam: float

    @classmethod
    def of(cls, i: Any, j: Any, d: Any, molecule: bool) -> Self:
        """Add the paper's weights and λ. A kernel's distances are taken as scaled already."""
        root = np.sqrt(max(i.max(), j.max()) + 1)
        if molecule:
            return cls(i, j, d, 1 / d**2, -10 * root / (d @ d))
        return cls(i, j, d, np.ones(len(d)), root / 10)

    @classmethod
    def read(cls, path: Path) -> Self:
        i, j, d = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
        return cls.of(i.astype(int), j.astype(int), d, molecule=path.name[0].isdigit())


@dataclass(frozen=True)
class DistanceCase:
    """A whole run, on generated data (points, density, seed, is a molecule) or on a real file."""

    data: tuple[int, float, int, bool] | str
    options: ReferenceOptions = field(default_factory=lambda: ReferenceOptions(stall=STALL))
    iterations: int = 30
    tolerances: dict[str, float] = field(default_factory=dict)  # These replace the usual ones.

    def load(self, find: Callable[[str], Path]) -> DistanceData:
        """``find`` gives the path of a file of the real data."""
        if isinstance(self.data, str):
            return DistanceData.read(find(self.data))
        n, density, seed, molecule = self.data
        rng = np.random.RandomState(seed)
        points = rng.standard_normal((n, 3)) * 3 if molecule else rng.standard_normal((n, 6)) / 8
        chosen = (rng.random_sample((n, n)) < density) | np.eye(n, k=1, dtype=bool)
        i, j = np.nonzero(np.triu(chosen, 1))
        d = np.sqrt(((points[i] - points[j]) ** 2).sum(axis=1))
        noisy = d * (1 + 0.1 * rng.standard_normal(len(d)))
        return DistanceData.of(i, j, noisy.round(4), molecule)


def _options(**changes: Any) -> ReferenceOptions:
    return ReferenceOptions(**{"stall": STALL, **changes})


RUNS = {
    "kernel": DistanceCase((70, 0.3, 1, False), _options(warm_rank=14)),
    "kernel-rank-falls": DistanceCase((50, 0.12, 2, False), _options(warm_rank=20)),
    "kernel-short-phases": DistanceCase(
        (70, 0.3, 3, False), _options(warm_rank=14, trust_iterations=3)
    ),
    "kernel-short-step": DistanceCase((60, 0.5, 4, False), _options(warm_rank=12, step_scale=10.0)),
    "kernel-early-stall": DistanceCase((60, 0.5, 5, False), _options(warm_rank=12, stall=3e-3)),
    "molecule": DistanceCase((60, 0.3, 6, True), _options(warm_rank=12)),
    "molecule-short-phases": DistanceCase(
        (60, 0.3, 7, True), _options(warm_rank=12, trust_iterations=6)
    ),
    "catcortex": DistanceCase("distances/catcortex.csv"),
    "protein": DistanceCase("distances/protein.csv"),
    # The first outer objective is near 0, so a change of one ulp in the data moves the release's
    # own by up to 4e-5. Such a change can also give the fifth projection a 20th eigenvalue, of
    # 2.5e-4, which the release finds only if ARPACK is given more restarts.
    "1ptq": DistanceCase(
        "distances/1ptq.csv", tolerances={"outer objective": 2e-4, "rank kept at 104": 0.06}
    ),
}


def _trace(warm: Any, outer: Any, warm_factor: Any, last_factor: Any) -> Trace:
    """Build a trace from each phase's objectives and ranks, and the factor at its end."""
    trace = [{"warm objective": objective, "rank kept": rank} for objective, rank in warm]
    trace[-1] |= {"warm X": warm_factor}
    trace += [{"outer objective": objective, "rank kept": rank} for objective, rank in outer]
    trace[-1] |= {"last X": last_factor}
    return trace


@serial_blas()
def mirror(data: DistanceData, case: DistanceCase) -> Trace:
    """The trace of the mirror."""
    control = RunControl(checked_settings())
    pairs = listed((data.i, data.j, data.d))
    problem = distance_qsdp(pairs, data.w, data.lam, control.settings.threads, like_release=True)
    solver = ReferenceDistanceSolver(problem, np.zeros((pairs.size, 0)), control, case.options)
    warm = [(X.objective, X.rank) for X in solver.warm_start()]
    warm_factor = solver.X.W
    outer = []
    while len(outer) < case.iterations and solver.stop_reason is not Status.STALLED:
        solver.outer_iteration()
        outer.append((solver.X.objective, solver.X.rank))
    return _trace(warm, outer, warm_factor, solver.X.W)


class DistanceRelease(session.Session):
    """The release's QSDP code, with Manopt."""

    TRIAL_CALLS: ClassVar[dict[str, str]] = {
        "mexlinmapedme": "mexlinmapedme([0, 1], 1, 2);",
        "mexgradedme": "mexgradedme([0; 1], 1, 2, 1, 1);",
        "mexgradedme_manopt": "mexgradedme_manopt([0, 1], 1, 2, 1, 1);",
        "ehess_EDME": "h = zeros(1, 2); ehess_EDME(0:1, 0:1, 1, 2, 1, 1, h, 1); assert(any(h));",
    }

    def prepare(self) -> None:
        self.manopt = session.manopt_folder(self.folder)
        if self.manopt is None:
            raise FileNotFoundError("Unpack Manopt in the release's EDME/manopt, as it asks.")
        self.octave.eval("global octave_eigs; octave_eigs = @eigs;")
        for tree in self.folder / "EDME" / "solvers", self.manopt / "manopt":
            self.octave.push("tree", str(tree))
            self.octave.eval("addpath(genpath(tree));")
        self.octave.addpath(str(session.OCTAVE_FILES / "edme"), nout=0)

    def stamp(self) -> dict[str, Any]:
        return super().stamp() | {"manopt": session.commit_of(self.manopt)}

    def run(self, data: DistanceData, case: DistanceCase) -> Trace:
        """The trace of the release."""
        self.solve(data, case)
        phases = [
            np.column_stack([np.ravel(self.value(f"{info}.{name}")) for name in ("objf", "rrank")])
            for info in ("info.info0", "info")
        ]
        return _trace(*phases, self.value("info.info0.vt").T, self.value("v"))

    def solve(self, data: DistanceData, case: DistanceCase) -> tuple[float, float]:
        """Call the release as its demo does. Return the seconds it reports, and its objective."""
        options = case.options
        given = {
            "maxiter": case.iterations,
            "stoptol": options.stall,
            "alpfix": 1,
            "useacc": 1,
            "lipconst": options.step_scale,
            "maxiterAPG": options.warm_iterations,
            "maxitermanopt": options.trust_iterations,
        }
        columns = [
            np.array(part, float)[:, None] for part in (data.i + 1, data.j + 1, data.w, data.d)
        ]
        self.octave.push(["I", "J", "w", "d"], columns)
        self.octave.push(["lam", "k"], [float(data.lam), float(options.warm_rank)])
        self.octave.push("options", {name: float(value) for name, value in given.items()})
        call = "[v, info] = stride_edme_new(I, J, w / 2, d .^ 2, lam, max([I; J]), k, options);"
        self.octave.eval(f"rand('state', 0); evalc('{call}');")
        return float(self.value("info.cputime")), float(self.value("info.objf(end)"))
