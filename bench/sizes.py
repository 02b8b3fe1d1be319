"""From the import to the Netflix prize's size: python -m bench.sizes [FRACTION ...]

Each fraction of the generated prize set is solved in its own process, whose peak memory counts.
To time the import, use a plain install from outside the clone: an editable one checks its build.
"""

import argparse
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from bench import netflix
from bench.problems import Recipe
from bmglobal import complete

_IMPORT = """
import time, scipy.linalg, scipy.sparse
began = time.perf_counter()
from bmglobal import complete
print(time.perf_counter() - began)
"""
_MOST_TESTED = 200_000
_SMALL = Recipe((100, 100), 7000, 3, 0.2), Recipe((100, 100), 3600, 5, 0.05)


def import_time(repeats: int) -> float:
    """Isolated, so that the installed package is found, and its bytecode is kept."""
    command = [sys.executable, "-I", "-c", _IMPORT]
    return min(float(subprocess.check_output(command)) for _ in range(repeats + 1))


def small(recipe: Recipe, repeats: int) -> str:
    matrix, lam = recipe.make()
    results = [complete(matrix, lam) for _ in range(repeats)]
    best = min(results, key=lambda result: result.seconds)
    return f"100 × 100, {best.observed:,} entries, rank {best.rank}: {1e3 * best.seconds:.0f} ms"


def peak() -> int:
    """The most bytes that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def large(fraction: float) -> tuple[float, int]:
    """The seconds, and the bytes that the data and the solve add to the process."""
    idle, (matrix, lam) = peak(), netflix.ratings(fraction)
    began = time.perf_counter()
    result = complete(matrix, lam, tol=1e-2)
    seconds = time.perf_counter() - began
    print(f"{result.observed:,} entries: {seconds:.1f} s, {peak() / 1e9:.2f} GB in all", end=", ")
    print(f"{len(result.history)} iterations, {result}", flush=True)
    return seconds, peak() - idle


def by_default(fraction: float) -> tuple[float, int]:
    """Return the same for the default call, and compare it with a plain solve on a test set."""
    idle, (matrix, lam) = peak(), netflix.ratings(fraction)
    test = netflix.take_out(matrix, min(matrix.nnz // 10, _MOST_TESTED))
    times = []
    for name, keywords in ("default", {}), ("plain", {"lam": lam, "tol": 1e-2}):
        result = complete(matrix, test=test, **keywords)
        times.append((result.seconds, peak() - idle))
        figures = f"{result.seconds:.1f} s, test RMSE {result.test_rmse:.4f}, {peak() / 1e9:.2f} GB"
        print(f"{result.observed:,} entries, {name}: {figures}, {result}", flush=True)
        del result
    print(f"  the default call takes {times[0][0] / times[1][0]:.1f} plain solves")
    return times[0]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fractions", nargs="*", type=float, default=[0.1, 1], help="of the users")
    parser.add_argument("--repeats", type=int, default=10, help="of the import and small solves")
    parser.add_argument("--default", action="store_true", help="time the default call too")
    options = parser.parse_args(arguments)
    print(f"import bmglobal, after SciPy: {import_time(options.repeats):.3f} s")
    for recipe in _SMALL:
        print(small(recipe, 3 * options.repeats), flush=True)
    last = None
    for fraction in options.fractions:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, memory = pool.submit(
                by_default if options.default else large, fraction
            ).result()
        if last and last[1]:
            print(f"  {seconds / last[0]:.1f} times the time, {memory / last[1]:.1f} the memory")
        last = seconds, memory


if __name__ == "__main__":
    main()
