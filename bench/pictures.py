"""How true the default picture is, and how long it takes: python -m bench.pictures [PART ...]"""

import argparse
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform
from sklearn import datasets
from sklearn.manifold import smacof
from sklearn.preprocessing import scale

import bmglobal as bg
from bench import shapes
from parity.cases import real_data


def network(size: int, radius: float, noise: float, is_c: bool, seed: int) -> tuple[Any, Any]:
    """The near pairs of points in the unit square, or in a C cut from it, and the points."""
    rng = np.random.default_rng(seed)
    points = rng.random((3 * size, 2))
    points = points[~(is_c & (points[:, 0] > 0.3) & (np.abs(points[:, 1] - 0.5) < 0.2))][:size]
    i, j = KDTree(points).query_pairs(radius, output_type="ndarray").T
    d = np.linalg.norm(points[i] - points[j], axis=1) * (1 + noise * rng.normal(size=len(i)))
    return (i, j, d), points


def networks(shrink: int) -> Iterator[str]:
    """The worst RMSD over the points' spread, and the worst time, of three draws."""
    for name, is_c in ("square", False), ("C", True):
        for noise in 0, 0.05:
            scores = []
            for seed in range(3):
                pairs, points = network(1000 // shrink, 0.08 * shrink**0.5, noise, is_c, seed)
                result = bg.embed(pairs, dim=2)
                scores.append(
                    (result.rmsd(points) / points.var(axis=0).sum() ** 0.5, result.seconds)
                )
            yield "| {} | {:.0%} | {:.1e} | {:.1f} s |".format(name, noise, *np.max(scores, axis=0))


def tables(shrink: int) -> Iterator[str]:
    """Stress and time in two dimensions, beside scikit-learn's smacof with eight starts."""
    found = {
        "wine": pdist(scale(datasets.load_wine().data)[::shrink]),
        "digits": pdist(datasets.load_digits().data[: 300 // shrink]),
        "breast cancer": pdist(scale(datasets.load_breast_cancer().data)[::shrink], "cityblock"),
    }
    for name in ("catcortex", "protein") if shrink == 1 else ():
        table = np.loadtxt(real_data(f"dissimilarities/{name}.csv"), delimiter=",")
        found[name] = squareform((table + table.T) / 2, checks=False)
    for name, d in found.items():
        ours, began = bg.embed(d, dim=2), time.perf_counter()
        theirs = pdist(smacof(squareform(d), n_components=2, n_init=8, random_state=0)[0])
        seconds, stress = (
            time.perf_counter() - began,
            np.linalg.norm(theirs - d) / np.linalg.norm(d),
        )
        both = f"{ours.stress:.4f} in {ours.seconds:.2f} s | {stress:.4f} in {seconds:.2f} s"
        yield f"| {name} | {ours.shape[0]} | {both} |"


def kernels(shrink: int) -> Iterator[str]:
    """The call without a dim, and its time over that of the convex solve at the λ that it chose."""
    digits, rng = datasets.load_digits().data[: 1000 // shrink], np.random.default_rng(0)
    noisy = pdist(rng.normal(size=(len(digits), 5)))
    found = {
        "digits": pdist(digits),
        "digits, city block": pdist(digits, "cityblock"),
        "digits, cosine": pdist(digits, "cosine"),
        "five dimensions, 10 % noise": noisy * rng.lognormal(0, 0.1, len(noisy)),
        "a tenth of the pairs": shapes.kernel(len(digits)),
    }
    for name, d in found.items():
        ours = bg.embed(d)
        ratio = ours.seconds / bg.embed(d, ours.lam).seconds
        figures = f"{ours.positions.shape[1]} | {ours.stress:.4f} | {ours.seconds:.1f} s"
        yield f"| {name} | {figures} | {ratio:.1f} |"


def molecules(shrink: int) -> Iterator[str]:
    """The mean RMSD of three simulations: by default, with the paper's λ, and with true bounds."""
    for name in ("1ptq", "1ax8", "1rgs") if shrink == 1 else ():
        errors = []
        for seed in range(3):
            data = bg.read_distances(real_data(f"molecules/{name}.pdb"), random_state=seed)
            results = bg.conform(data), bg.conform(data, "paper"), bg.conform(data, bounds=True)
            errors.append([result.rmsd(data.truth) for result in results])
        yield "| {} | {:.2f} | {:.2f} | {:.2f} |".format(name.upper(), *np.mean(errors, axis=0))


PARTS = {"networks": networks, "tables": tables, "kernels": kernels, "molecules": molecules}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"from {list(PARTS)}")
    parser.add_argument("--shrink", type=int, default=1, help="fewer points, and no real files")
    options = parser.parse_args(arguments)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The picture fits")
        for name in options.parts or PARTS:
            for line in PARTS[name](options.shrink):
                print(line, flush=True)


if __name__ == "__main__":
    main()
