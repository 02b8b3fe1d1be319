"""What reading a file and choosing λ cost: python -m bench.ratings [LINES]"""

import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

import bmglobal as bg
from parity.cases import real_data


def reading(lines: int) -> str:
    """MovieLens' CSV form, against pandas with no options. Each gets its best of two."""
    rng = np.random.default_rng(0)
    users, films, halves, times = rng.integers(1, [70_000, 130_000, 11, 10**9], (lines, 4)).T
    frame = pd.DataFrame(
        {"userId": np.sort(users), "movieId": films, "rating": halves / 2, "timestamp": times}
    )
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "ratings.csv"), index=False)
        calls = lambda: bg.read_entries(path), lambda: pd.read_csv(path)
        ours, theirs = (min(timeit.repeat(call, number=1, repeat=2)) for call in calls)
    return f"{lines:,} lines: {ours:.2f} s, {ours / theirs:.2f} x pandas.read_csv"


def choosing() -> str:
    train, test = (bg.read_entries(real_data(f"ratings/ua.{part}")) for part in ("base", "test"))
    auto, one = (
        min((bg.complete(train, lam, test=test) for _ in range(3)), key=lambda run: run.seconds)
        for lam in ("auto", 15)
    )
    ratio = auto.seconds / one.seconds
    return f"ua.base: RMSE {auto.test_rmse:.4f} in {auto.seconds:.2f} s, {ratio:.1f} x one solve"


if __name__ == "__main__":
    print(choosing())
    print(reading(int(sys.argv[1]) if sys.argv[1:] else 10_000_000))
