"""Draw all of the random numbers that the reference method uses."""

import numpy as np

from bmglobal._types import Floats


class RandomStreams:
    """Two seeded streams, one normal and one uniform, are read in MATLAB's column order.

    They are ``RandomState`` streams, which NumPy never changes, so a recorded trace stays valid.
    Reading many numbers at once gives the same ones as reading them a few at a time.
    """

    def __init__(self, seed: int | None) -> None:
        self._normal, self._uniform = (
            np.random.RandomState(np.random.MT19937(child))
            for child in np.random.SeedSequence(seed).spawn(2)
        )

    def normal(self, rows: int, columns: int) -> Floats:
        return self._normal.standard_normal((columns, rows)).T

    def uniform(self, rows: int) -> Floats:
        return self._uniform.random_sample(rows)
