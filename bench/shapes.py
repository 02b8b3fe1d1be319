"""Generated distance problems, of the paper's largest sizes."""

import numpy as np

from bmglobal._io.read.distances.nmr import simulate
from bmglobal._io.read.distances.structure import Structure
from bmglobal._validation.distances import Atom, Distances, listed

_BOND, _CLEARANCE = 1.5, 2.3  # Å, to the next atom of the chain, and to any other
_VOLUME = 20.0  # Å³ for each heavy atom of a protein


def chain(atoms: int, confined: bool) -> Distances:
    """NMR distances of a walk that avoids itself, in a ball as dense as a protein, or open."""
    rng, points = np.random.default_rng(0), np.zeros((atoms, 3))
    radius = (atoms * _VOLUME * 3 / 4 / np.pi) ** (1 / 3) if confined else np.inf
    for count in range(1, atoms):
        last, earlier, steps = points[count - 1], points[: count - 1], rng.normal(size=(40, 3))
        trials = last + _BOND * steps / np.linalg.norm(steps, axis=1)[:, None]
        near = earlier[((earlier - last) ** 2).sum(axis=1) < (_BOND + _CLEARANCE) ** 2]
        room = np.linalg.norm(trials[:, None] - near, axis=2).min(axis=1, initial=_CLEARANCE)
        points[count] = trials[(room - (np.linalg.norm(trials, axis=1) - radius).clip(0)).argmax()]
    names = tuple(Atom("A", "UNK", number, "", "C", "C") for number in range(atoms))
    return simulate(Structure("chain", names, points, ""), seed=0)


def kernel(points: int) -> Distances:
    """A tenth of the pairs of points with a slowly falling spectrum, with 1 % noise.

    No gap in the spectrum marks the rank, which makes it hard to find.
    """
    rng = np.random.default_rng(0)
    cloud = rng.normal(size=(points, 150)) / np.arange(1, 151) ** 0.8
    chosen = [np.flatnonzero(rng.random(point) < 0.1) for point in range(points)]
    d = np.concatenate(
        [np.linalg.norm(cloud[own] - cloud[at], axis=1) for at, own in enumerate(chosen)]
    )
    j = np.repeat(np.arange(points), list(map(len, chosen)))
    return listed((np.concatenate(chosen), j, d * (1 + 0.01 * rng.normal(size=len(d)))))
