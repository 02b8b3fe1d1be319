"""Error and time on real tables, beside scikit-learn's imputers: python -m bench.tables

A fifth of the values are hidden. The error is the RMSE in each column's standard deviations, and
both it and the time are means over three draws. Peers get the better of the raw and the
standardised table. The two panels need statsmodels.
"""

import argparse
import time
import warnings
from importlib.util import find_spec
from typing import Any

import numpy as np
from sklearn import datasets
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer

import bmglobal as bg

PEERS = {"KNNImputer": KNNImputer, "IterativeImputer": IterativeImputer, "means": SimpleImputer}


def tables() -> dict[str, Any]:
    found = {
        name: getattr(datasets, f"load_{name}")().data
        for name in ("wine", "breast_cancer", "digits")
    }
    if find_spec("statsmodels"):
        from statsmodels.datasets import elnino, fertility

        years = fertility.load_pandas().data.iloc[:, 4:]
        found["fertility"] = years.dropna(axis=1, how="all").dropna(how="all").to_numpy()
        found["elnino"] = elnino.load_pandas().data.iloc[:, 1:].to_numpy()
    return found


def trial(kind: Any, table: Any, draws: int) -> tuple[float, float]:
    """The error and the seconds."""
    scores, spreads = [], np.nanstd(table, axis=0).clip(1e-12)
    for seed in range(draws):
        hidden = (np.random.default_rng(seed).random(table.shape) < 0.2) & ~np.isnan(table)
        began = time.perf_counter()
        filled = kind().fit_transform(np.where(hidden, np.nan, table))
        seconds, errors = (
            time.perf_counter() - began,
            ((filled - table) / spreads)[hidden & (spreads > 1e-12)],
        )
        scores.append((np.sqrt(np.mean(errors**2)), seconds))
    error, seconds = np.mean(scores, axis=0)
    return error, seconds


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--draws", type=int, default=3)
    options = parser.parse_args(arguments)
    print("| table | shape | NuclearImputer |", " | ".join(PEERS), "|\n" + "|---" * 6 + "|")
    for name, table in tables().items():
        if options.names and name not in options.names:
            continue
        scores, spreads = [trial(bg.NuclearImputer, table, options.draws)], np.nanstd(table, axis=0)
        forms = table, (table - np.nanmean(table, axis=0)) / np.where(spreads > 0, spreads, 1)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # IterativeImputer's own, at its default ten rounds
            scores += [
                min(trial(peer, form, options.draws) for form in forms) for peer in PEERS.values()
            ]
        cells = " | ".join(f"{error:.3f} in {seconds:.2f} s" for error, seconds in scores)
        print(f"| {name} | {table.shape[0]:,} × {table.shape[1]} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
