"""Inexact alternating least squares: with H fixed, each row of W is a small ridge regression."""

from bmglobal._completion.entries.residual import Residual
from bmglobal._completion.model import FactoredModel, Model
from bmglobal._core.deadline import Deadline
from bmglobal._linalg.sparse import COLUMNS, ROWS


def sweeps(
    model: Model,
    R: Residual,
    lam: float,
    relaxations: tuple[float, ...],
    row_steps: int,
    deadline: Deadline,
) -> FactoredModel:
    """For each over-relaxation, improve the rows of W and then those of H. R is kept up to date."""
    effects = model.effects
    factors = R.sweep_buffers(model.X, effects.width)
    for relaxation in relaxations:
        for side in ROWS, COLUMNS:
            factors.set_extra_columns(side, *effects.as_columns(side, lam))
            R.half_sweep(side, factors, lam, relaxation, row_steps)
            effects = effects.with_columns(side, factors.extra_columns(side), lam)
        if deadline.passed():
            break
    return FactoredModel(*factors.factors(), effects)
