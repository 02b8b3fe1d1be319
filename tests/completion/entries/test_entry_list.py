"""The compact storage of a long list of entries, made to happen on a short one."""

from unittest.mock import patch

import numpy as np
import pytest

import bmglobal as bg
from bmglobal._completion.entries import entry_list
from bmglobal._linalg import compressed, transposition
from tests import dense


@pytest.mark.parametrize("keywords", [{}, {"offsets": True}, {"loss": bg.Huber(0.5)}])
@pytest.mark.parametrize("digits", [0, 3])
def test_saving_memory_changes_no_bit(keywords, digits):
    table = dense.planted(90, 70).round(digits)
    with patch.multiple(compressed, _LEAST_TILE=4, _LEAST_RUN=1):
        usual = bg.complete(table, 2, **keywords)
        with (
            patch.object(entry_list, "_COMPACT_FROM", 1),
            patch.object(transposition, "_MANY_ENTRIES", 1),
        ):
            assert (dense.entries(table).stored_values.dtype == np.float32) == (digits == 0)
            compact = bg.complete(table, 2, **keywords)
    assert (compact.to_dense() == usual.to_dense()).all()
    assert (compact.objective, compact.gap) == (usual.objective, usual.gap)
