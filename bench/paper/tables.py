"""The paper's tables on kernels and on molecules, with APG beside BM-Global."""

import math
import warnings
from typing import Any

import bmglobal as bg

_METHODS = {"fast": "bmglobal", "reference": "BM-Global", "apg": "APG"}
_HEADS = "data", "n", "method", "η_prim", "η_opt", "rank", "RMSD", "seconds", "status"


def table(data: dict[str, Any], molecules: bool, threads: int, patience: float) -> str:
    """In Markdown. The RMSD is that of the three leading axes, as in the paper."""
    rows = [_HEADS, ["---"] * len(_HEADS)]
    for name, distances in data.items():
        for method, title in _METHODS.items():
            given = {"method": method, "n_threads": threads, "max_time": patience, "max_iter": None}
            with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
                if molecules:
                    result = bg.conform(distances, "paper", refine=False, **given)
                else:
                    result = bg.embed(distances, "paper", **given)
            rmsd = math.nan if distances.truth is None else result.rmsd(distances.truth)
            figures = f"{result.eta_prim:.0e}", f"{result.eta_opt:.0e}", result.rank, f"{rmsd:.2f}"
            rows.append(
                [name, distances.size, title, *figures, f"{result.seconds:.2f}", result.status]
            )
    shown = [at for at, head in enumerate(_HEADS) if molecules or head != "RMSD"]
    return "".join(f"| {' | '.join(str(row[at]) for at in shown)} |\n" for row in rows)
