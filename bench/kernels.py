"""One core's limits, and the fraction of them that each hot kernel reaches: python -m bench.kernels

The limits are what BLAS reaches: a large matrix product for the multiply-adds, and inner products
for the bandwidth. A kernel reads a row of a dense block for each entry, so the bandwidth of the
cache binds it long before the multiply-adds do.
"""

import argparse
import timeit
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bench.course import add_options, courses
from bmglobal._completion.prepare.preprocessing import Preprocessing
from bmglobal._completion.prepare.processes import PooledData
from bmglobal._kernels.threads import serial_blas
from bmglobal._linalg import blocks
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._validation.observations import observe

RANK = 64
_CACHED, _UNCACHED = 400_000, 400_000_000  # bytes: what a tile takes, and more than any cache


class Kernel(NamedTuple):
    call: Callable[[], Any]
    work: int  # multiply-adds
    traffic: int  # bytes that it must read or write
    cached: bool = True  # whether those come from a block that is meant to stay in the cache


def kernels(matrix: Any, precision: type, threads: int) -> dict[str, Kernel]:
    data, rng = PooledData(observe(matrix, "data")), np.random.default_rng(0)
    preprocessing = Preprocessing.of(data, 0.0, abs(data.part.values).max())
    observed = preprocessing.entries(data, None, threads)[0]
    pattern = observed.pattern
    W, H = (pattern.block([rng.normal(size=(n, RANK)) / 8], np.float64) for n in pattern.shape)
    left, right = pattern.block([W], precision), pattern.block([H], precision)
    R, by_row, by_column, moved = (
        pattern.residual(W, H, observed.values, precision)[0] for _ in range(4)
    )
    small, count, size = left[:RANK].T @ left[:RANK], pattern.count, left.itemsize
    work = count * RANK

    def sweeps() -> Any:
        # A step of 0 leaves the next call the same work.
        by_row.sweep(ROWS, W, left, right, 3.0, 0.0, 2)
        by_column.sweep(COLUMNS, H, right, left, 3.0, 0.0, 2)
        return W

    def reorder() -> Any:
        moved.writable_values(ROWS)
        return moved.values(COLUMNS)

    # A sweep of two CG steps passes over the entries four times, and sums squares in the first.
    return {
        "sweeps": Kernel(sweeps, 2 * 5 * work, 2 * 4 * work * size),
        "product": Kernel(lambda: R.times(right), work, work * size),
        "transposed product": Kernel(lambda: R.transposed_times(left), work, work * size),
        "residual": Kernel(lambda: pattern.sample(left, right, precision)[1], work, work * size),
        "reorder": Kernel(reorder, 0, count * (4 + 2 * size), cached=False),
        "dense product": Kernel(
            lambda: pattern.tall.product(right, small), right.size * RANK, 2 * right.nbytes
        ),
    }


def best_time(call: Callable[[], Any], repeats: int) -> float:
    return min(timeit.repeat(call, number=1, repeat=repeats + 1))


def multiply_add_rate(precision: type, repeats: int) -> float:
    square = np.ones((768, 768), precision)
    other = square.copy()
    return 768**3 / best_time(lambda: square @ other, repeats)


def bandwidth(size: int, repeats: int) -> float:
    """Of reading ``size`` bytes again and again."""
    halves = blocks.empty(2, size // 128 * 8, np.float64)
    halves[:] = 1
    passes = max(1, 100_000_000 // size)
    first = np.broadcast_to(halves[0], (passes, 1, halves.shape[1]))
    return passes * halves.nbytes / best_time(lambda: first @ halves[1], repeats)


@serial_blas()
def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_options(parser)
    parser.add_argument("--repeats", type=int, default=15)
    options = parser.parse_args(arguments)
    cache, memory = (bandwidth(size, options.repeats) for size in (_CACHED, _UNCACHED))
    print(f"one core: {cache / 1e9:.0f} GB/s from its cache, {memory / 1e9:.1f} GB/s from memory")
    for course in courses(parser, options, ["ml1m"]):
        for precision in np.float32, np.float64:
            rate = multiply_add_rate(precision, options.repeats)
            print(
                f"{course.name}, {precision.__name__}: {rate / 1e9:.0f} G multiply-adds/s at best"
            )
            for title, kernel in kernels(course.matrix, precision, 1).items():
                seconds = best_time(kernel.call, options.repeats)
                fraction = kernel.traffic / seconds / (cache if kernel.cached else memory)
                source = "cache" if kernel.cached else "memory"
                print(
                    f"  {title:<20}{1e3 * seconds:7.2f} ms, {kernel.work / seconds / rate:4.0%} of "
                    f"that, {fraction:4.0%} of the {source}'s bandwidth"
                )


if __name__ == "__main__":
    main()
