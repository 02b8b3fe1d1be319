"""What a cluster would need for far more ratings. It is a prediction: no cluster has been run.

The rank and the number of iterations are taken to stay as measured, and the films and the entries
of a user to stay as many. So the users grow with the entries. Each node runs one MPI rank.
"""

from itertools import product
from typing import Any

_ENTRIES, _NODES, _GIGABITS = (1e9, 1e10), (8, 64), (10, 100)
_CORES, _THREAD_EFFICIENCY = 32, 0.5  # of a node, in the passes over the entries
_DENSE_SPEEDUP = 4  # from a node's threads, in the work on the factors, which is bound by memory
_LINK_EFFICIENCY = 0.7
_LATENCY = 2e-4  # seconds for a handshake and its message, across the whole cluster


def print_prediction(two: dict[str, Any], four: dict[str, Any]) -> None:
    """From the measurements of `bench.mpi_worker` on 2 and on 4 ranks of one thread."""
    step = {"long bytes": 0} | two["iteration"]
    entry_seconds = 2 * step["entry seconds"]
    factor_seconds = step["seconds"] - step["entry seconds"] - step["waiting"]
    # A rank's peak is entry_bytes / ranks + factor_bytes.
    entry_bytes = max(0, 4 * (two["peak"] - four["peak"]))
    factor_bytes, lines = four["peak"] - entry_bytes / 4, sum(two["shape"])
    print(
        f"  An iteration takes {1e9 * entry_seconds / two['entries']:.0f} ns for each entry and "
        f"{1e6 * factor_seconds / lines:.1f} µs for each row and column, on one core. It has "
        f"{step['messages']:.0f} messages, with {step['long bytes'] / max(two['shape']):.0f} bytes "
        f"for each user and {step['short bytes'] / min(two['shape']):.0f} for each film. A rank "
        f"holds {entry_bytes / two['entries']:.0f} bytes for each of its entries and "
        f"{factor_bytes / lines:.0f} for each row and column."
    )
    print(f"  PREDICTED for {two['iterations']} iterations, not measured:")
    for entries, nodes in product(_ENTRIES, _NODES):
        growth = entries / two["entries"]
        line_growth = (growth * max(two["shape"]) + min(two["shape"])) / lines
        on_entries = growth * entry_seconds / (nodes * _CORES * _THREAD_EFFICIENCY)
        on_factors = line_growth * factor_seconds / _DENSE_SPEEDUP
        sent = growth * step["long bytes"] + step["short bytes"]
        times = []
        for gigabits in _GIGABITS:
            network = sent / (_LINK_EFFICIENCY * gigabits * 1e9 / 8) + _LATENCY * step["messages"]
            seconds = two["iterations"] * (on_entries + on_factors + network)
            times.append(f"{seconds:.0f} s at {gigabits} Gbit/s")
        memory = growth * entry_bytes / nodes + line_growth * factor_bytes
        print(
            f"  {entries:.0e} entries, {nodes} nodes: {', '.join(times)}, {memory / 1e9:.0f} GB on "
            f"each. An iteration spends {on_entries:.1f} s on entries, {on_factors:.1f} s on "
            f"factors, and sends {sent / 1e9:.1f} GB."
        )
