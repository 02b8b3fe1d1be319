"""The experiments on completion. "BM-Global" is the paper's algorithm, in the paper's setting."""

from dataclasses import replace
from functools import partial

import bmglobal as bg
from bench import peers
from bench.cores import in_turn
from bench.course import Course, Curve, Point, arrival
from bench.watch import watched

LIFTS, EPOCHS = range(1, 6), range(1, 9)
_PAPER = bg.ReferenceOptions.paper()
_RANKS = {"too low": 0.5, "right": 1.0, "too high": 2.0}  # as fractions of the optimum's


def against_peers(course: Course) -> dict[str, Curve]:
    """A peer is run afresh for each point. Its best setting is drawn."""
    curves = {"bmglobal": watched(course), 'bmglobal, method="reference"': watched(course, _PAPER)}
    field = peers.packages(course)
    with peers.compiled_release(course.matrix, course.threads) as release:

        def fit(options: dict[str, float], iterations: int) -> Point:
            log, W, H = release(options | {"maxiter": float(iterations)})
            return course.score(log[-1][0], W, H)

        if release:
            settings = peers.release_settings(course).items()
            field["the authors' release"] = {name: partial(fit, own) for name, own in settings}
        for name, fits in field.items():
            ladders = [_ladder(course, own) for own in fits.values()]
            curves[name] = min(ladders, key=lambda own: (arrival(own, course.error), own[-1].error))
    return curves


def _ladder(course: Course, fit: peers.Fit) -> Curve:
    curve, iterations = [fit(1)], 1
    while curve[-1].error > course.error and curve[-1].seconds < course.patience:
        iterations += 1 if iterations < 8 else iterations // 2
        curve.append(fit(iterations))
    # Fewer iterations cannot take longer: where they seem to, that is noise.
    return [at._replace(seconds=min(curve[i:]).seconds) for i, at in enumerate(curve)]


def against_its_halves(course: Course) -> dict[str, Curve]:
    """BM-Global against each of its two phases alone."""
    curves = {"BM-Global": watched(course, _PAPER)}
    for name, fraction in _RANKS.items():
        rank = min(max(1, round(fraction * course.rank)), *course.matrix.shape)
        alone = replace(_PAPER, fixed_rank=rank, bm_epochs=1)
        curves[f"polyMF-SS at rank {rank}, {name}"] = watched(course, alone)
    return curves | {"proximal gradient": watched(course, replace(_PAPER, bm_epochs=0))}


def steps(course: Course) -> dict[str, Curve]:
    return {
        f"{method}, {name}": watched(course, replace(_PAPER, step=step, bm_epochs=epochs))
        for method, epochs in (("BM-Global", _PAPER.bm_epochs), ("proximal gradient", 0))
        for name, step in (("fixed step", _PAPER.step), ("SpaRSA", "sparsa"))
    }


CURVES = {"peers": against_peers, "halves": against_its_halves, "steps": steps}


def _seconds(course: Course, options: bg.ReferenceOptions | None) -> float:
    return arrival(watched(course, options, step=float("inf")), course.error)


def grid(course: Course) -> list[list[float]]:
    """The seconds to arrive, for each number of lifts and of BM epochs between them."""
    return [
        [_seconds(course, replace(_PAPER, lifts=lifts, bm_epochs=epochs)) for epochs in EPOCHS]
        for lifts in LIFTS
    ]


def cores(course: Course) -> dict[str, dict[int, float]]:
    """The seconds to arrive on each number of cores."""
    counts = {n: replace(course, threads=n) for n in range(1, course.threads + 1)}
    return {
        name: in_turn({n: partial(_seconds, own, options) for n, own in counts.items()}, 3)
        for name, options in (("bmglobal", None), ("BM-Global", _PAPER))
    }
