"""Other estimators of a treatment effect. Each takes the outcomes as units by periods."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls

ROLES: Any = {"unit": "unit", "time": "period", "outcome": "outcome", "treated": "treated"}


def long_table(Y: Any, is_hidden: Any) -> pd.DataFrame:
    columns = zip(ROLES.values(), (*np.indices(Y.shape), Y, 1 * is_hidden), strict=True)
    return pd.DataFrame({name: values.ravel() for name, values in columns})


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


def fect(panels: list[tuple[Any, Any]]) -> Any:
    """Return the estimates of fect's interactive fixed effects. Rscript must be on the path."""
    tables = [long_table(*panel).assign(draw=draw) for draw, panel in enumerate(panels)]
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "panels.csv"), Path(folder, "estimates.txt")
        pd.concat(tables).to_csv(given, index=False)
        script = Path(__file__).with_name("fect.R")
        subprocess.run(["Rscript", script, given, found], check=True, capture_output=True)
        return np.loadtxt(found, ndmin=1)
