"""Treatment effects where the true one is 0: python -m bench.placebos [PANEL ...]

Units that were never treated are drawn at random, and are treated in pretence for the last periods
of a real panel. The peers are difference-in-differences (DiD), synthetic DiD, and causaltensor's
MC-NNM if it is installed. With --california, that estimate is timed instead.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls

import bmglobal as bg
from parity.cases import real_data

_TREATED_FRACTION = 0.3  # of the periods
_ROLES: Any = {"unit": "unit", "time": "period", "outcome": "outcome", "treated": "treated"}


def _never_treated(name: str, unit: str, period: str, outcome: str, treated: str = "") -> Any:
    table = pd.read_csv(real_data(f"panels/{name}.csv"))
    if treated:
        table = table[table.groupby(unit)[treated].transform("max") == 0]
    return table.pivot(index=unit, columns=period, values=outcome).to_numpy()


def _fertility() -> Any:
    from statsmodels.datasets import fertility

    return fertility.load_pandas().data.iloc[:, 4:56].dropna().to_numpy(float)[::4, ::2]


PANELS: dict[str, Callable[[], Any]] = {
    "cigarettes": lambda: _never_treated("prop99", "State", "Year", "PacksPerCapita", "treated"),
    "homicide": lambda: _never_treated("castle", "sid", "year", "l_homicide", "post"),
    "wages": lambda: _never_treated("cps", "state", "year", "log_wage"),
    "unemployment": lambda: _never_treated("cps", "state", "year", "urate"),
    "fertility": _fertility,
}


def did(Y: Any, is_treated: Any, start: int) -> float:
    changes = Y[:, start:].mean(axis=1) - Y[:, :start].mean(axis=1)
    return float(changes[is_treated].mean() - changes[~is_treated].mean())


def synthetic_did(Y: Any, is_treated: Any, start: int) -> float:
    """Algorithm 1 of Arkhangelsky and others (2021)."""
    controls, treated = Y[~is_treated], Y[is_treated].mean(axis=0)
    noise = np.diff(controls[:, :start]).std()
    zeta = (is_treated.sum() * (Y.shape[1] - start)) ** 0.25 * noise
    of_units = _simplex_weights(controls[:, :start].T, treated[:start], zeta)
    of_times = _simplex_weights(controls[:, :start], controls[:, start:].mean(axis=1), 1e-6 * noise)
    gaps = treated - of_units @ controls
    return float(gaps[start:].mean() - of_times @ gaps[:start])


def _simplex_weights(A: Any, b: Any, zeta: float) -> Any:
    """Weights w ≥ 0 with a sum of 1, for the least ‖A w + c - b‖² + ζ² len(b) ‖w‖² over any c."""
    count = A.shape[1]
    errors = np.vstack(
        [A - A.mean(axis=0) - (b - b.mean())[:, None], zeta * len(b) ** 0.5 * np.eye(count)]
    )
    # On the simplex the errors are linear in w, so any such fit can be scaled to a sum of 1.
    system = np.vstack([errors / np.abs(errors).max(), np.ones(count)])
    weights = nnls(system, np.append(np.zeros(len(errors)), 1), maxiter=100 * count)[0]
    return weights / weights.sum()


def causaltensor(Y: Any, is_hidden: Any) -> float:
    import causaltensor

    return float(causaltensor.MC_NNM_with_cross_validation(Y, 1.0 - is_hidden)[-1])


def experiment(task: tuple[Any, int, int, bool]) -> dict[str, float]:
    """Each method's error, whether our interval covers 0, and whether our check warns."""
    Y, count, seed, with_causaltensor = task
    is_treated = (
        np.roll(np.random.default_rng(seed * (count > 1)).permutation(len(Y)), seed) < count
    )
    start, (units, periods) = round((1 - _TREATED_FRACTION) * Y.shape[1]), np.indices(Y.shape)
    is_hidden = is_treated[:, None] & (periods >= start)
    columns = zip(_ROLES.values(), (units, periods, Y, is_hidden), strict=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = pd.DataFrame({name: values.ravel() for name, values in columns})
        result = bg.treatment_effect(table, **_ROLES, n_threads=1)
        found = {"bmglobal": result.att, "DiD": did(Y, is_treated, start)}
        found["synthetic DiD"] = synthetic_did(Y, is_treated, start)
        if with_causaltensor:
            found["causaltensor"] = causaltensor(Y, is_hidden)
    low, high = result.interval
    return found | {"covers": low <= 0 <= high, "warns": result.pre_treatment_p_value < 0.05}


def california(with_causaltensor: bool) -> None:
    table = pd.read_csv(real_data("panels/prop99.csv"))
    began = time.perf_counter()
    roles: Any = {
        "unit": "State",
        "time": "Year",
        "outcome": "PacksPerCapita",
        "treated": "treated",
    }
    result = bg.treatment_effect(table, **roles)
    print(f"bmglobal, with its inference: {result} in {time.perf_counter() - began:.1f} s")
    if with_causaltensor:
        wide = table.pivot(index="State", columns="Year").astype(float)
        began = time.perf_counter()
        estimate = causaltensor(wide.PacksPerCapita.to_numpy(), wide.treated.to_numpy())
        print(f"causaltensor: {estimate:.4g} in {time.perf_counter() - began:.1f} s")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", help=f"by default all of: {', '.join(PANELS)}")
    parser.add_argument("--treated", type=int, nargs="+", default=[1, 10], help="numbers of units")
    parser.add_argument("--draws", type=int, default=40, help="for each panel and number")
    parser.add_argument("--causaltensor", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--california", action="store_true")
    options = parser.parse_args(arguments)
    with_causaltensor = options.causaltensor and find_spec("causaltensor") is not None
    if options.california:
        return california(with_causaltensor)
    with ProcessPoolExecutor() as pool:
        for count in options.treated:
            for name in options.panels or PANELS:
                Y = PANELS[name]()
                draws = min(options.draws, len(Y)) if count == 1 else options.draws
                tasks = [(Y, count, seed, with_causaltensor) for seed in range(draws)]
                found = pd.DataFrame(pool.map(experiment, tasks))
                covers, warns = found.pop("covers").mean(), found.pop("warns").mean()
                rmses = found.pow(2).mean() ** 0.5
                errors = ", ".join(f"{method} {rmse:.3g}" for method, rmse in rmses.items())
                fractions = f"covers {covers:.0%}, warns {warns:.0%}"
                print(f"{name}, {count} treated: RMSE {errors}; {fractions}", flush=True)
    return None


if __name__ == "__main__":
    main()
