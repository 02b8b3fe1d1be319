"""What choosing λ costs on MovieLens 100K: python -m bench.ratings"""

import bmglobal as bg
from parity.cases import real_data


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
