"""Time to a certified optimum on distances: python -m bench.distances [PROBLEM ...]

A real problem is raced against the release, if BMGLOBAL_REFERENCE names it and it has Manopt. A
generated one runs alone, in a process of its own, whose peak memory is reported.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from multiprocessing import get_context

import bmglobal as bg
from bench import shapes
from bench.sizes import peak
from bmglobal._kernels.threads import thread_count
from parity import edme, session
from parity.cases import real_data

REAL = ("protein", "1ptq", "1ax8")
GENERATED = ("molecule", "kernel", "open-chain")


def race(name: str, repeats: int) -> None:
    """Our clock includes the input's checks, the certificate and η_opt, but not the refinement."""
    case = edme.DistanceCase(f"distances/{name}.csv", iterations=500)
    data = case.load(real_data)
    runs = [bg.embed((data.i, data.j, data.d), data.lam, weights=data.w) for _ in range(repeats)]
    ours = min(runs, key=lambda result: result.seconds)
    print(f"{name}: {ours.seconds:.3f} s, {ours}", flush=True)
    folder = session.release_folder()
    if folder is None or session.manopt_folder(folder) is None:
        print("  the release or Manopt is missing, and is left out")
        return
    times = []
    for threads in sorted({1, thread_count(None)}):
        with closing(edme.DistanceRelease(folder, threads=threads)) as release:
            if not all(release.compiled.values()):
                raise FileNotFoundError(f"A fair race needs the C parts in {folder} compiled.")
            times.append(release.solve(data, case))
            if times[-1][0] < 10:
                times += [release.solve(data, case) for _ in range(repeats - 1)]
    seconds, objective = min(times)
    error = (objective - ours.objective) / abs(ours.objective)
    print(f"  the release: {seconds:.1f} s, {seconds / ours.seconds:.0f} x, error {error:.0e}")


def alone(name: str, shrink: int) -> str:
    if name == "kernel":
        data, call = shapes.kernel(4000 // shrink), bg.embed
    else:
        data, call = shapes.chain(5500 // shrink, confined=name == "molecule"), bg.conform
    began = time.perf_counter()
    result = call(data, "paper")
    seconds = time.perf_counter() - began
    return f"{name}: {seconds:.1f} s, {peak() / 2**20:.0f} MB, {result.observed:,} pairs, {result}"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"from {[*REAL, *GENERATED]}")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--shrink", type=int, default=1, help="fewer points in generated problems")
    options = parser.parse_args(arguments)
    for name in options.problems or (*REAL, *GENERATED):
        if name in GENERATED:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                print(pool.submit(alone, name, options.shrink).result(), flush=True)
        else:
            race(name, options.repeats)


if __name__ == "__main__":
    main()
