"""The residual on the observed cells, against its definition."""

import numpy as np
import pytest

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.model.losses import SquaredLoss
from tests import dense


def test_a_residual_is_carried_over_until_it_has_fallen_too_far():
    rng = np.random.default_rng(0)
    W, H = rng.normal(size=(60, 8)), rng.normal(size=(50, 8))
    table = np.where(rng.random((60, 50)) < 0.5, W @ H.T, np.nan)
    entries = ObservedEntries(dense.entries(table))
    R = entries.residual(SquaredLoss(), 0 * W, H, np.zeros(0), np.float32)
    assert R.total_loss() == pytest.approx(np.nansum(table**2) / 2, rel=1e-6)
    assert not R.loss_terms().is_approximate

    R.change_along(W, H).apply(0.9)
    R = R.carried_over()
    assert R.total_loss() == pytest.approx(np.nansum((0.1 * table) ** 2) / 2, rel=1e-5)
    assert R.loss_terms().is_approximate

    # This fall is no larger than the first, but the two count together.
    R.change_along(W, H).apply(0.09)
    assert R.carried_over() is None
