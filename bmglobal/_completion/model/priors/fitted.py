"""What a result keeps of a prior: enough to give it back, and to fold new rows in under it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse

from bmglobal._completion.model.priors.axis import MatrixAxis
from bmglobal._completion.model.priors.prior import Prior, Strengths
from bmglobal._completion.model.priors.spectrum import Spectrum
from bmglobal._types import Floats, Mask, Pointers, Reals
from bmglobal._validation import ids
from bmglobal._validation.features import Feature, FeatureTable
from bmglobal._validation.order import Order, clock_times
from bmglobal._validation.time_grid import TimeGrid, slots_beside

_PARTS_OF_G = "data", "indices", "indptr"
_OF_SPECTRUM = "spectrum_"


@dataclass(frozen=True)
class FittedPrior:
    """The prior of one axis, in the user's numbering and units. ``features`` is G itself.

    The rows' prior also has H, Y_F and Y_G, with which W_i has the mean F_i Y_F + G_i Y_G.
    """

    strengths: Strengths = Strengths()  # noqa: RUF009 (it is immutable)
    mean_count: float = 1.0
    positions: Floats | None = None  # along the axis, if it is smooth
    step: float = 0.0  # See `Order`.
    features: FeatureTable | None = None
    opposite: Floats | None = None  # H, the balanced factor of the columns
    pattern_weights: Floats | None = None  # Y_F
    feature_weights: Floats | None = None  # Y_G
    # Format versions up to 6 have neither of these. See learned.py.
    learned: Reals | None = None
    relaxation: float = 1.0
    # Beside a learned covariance, this is the mean of every row of W. It is new in version 8.
    mean: Floats | None = None
    # Format versions up to 8 have none of these. The first three give the grid of the times.
    zoned: Any = None  # a label, if they have a time zone
    clock: Floats | None = None
    slots: Pointers | None = None
    phase_weights: Floats | None = None  # Y_C, which is to C as Y_G is to G
    spectrum: Spectrum | None = None

    @classmethod
    def of(cls, axis: MatrixAxis, strengths: Strengths, counts: np.ndarray) -> Self:
        fitted = cls(strengths, axis.mean_count(counts))
        if strengths.smooth:
            fitted = replace(fitted, positions=axis.order.positions, step=axis.order.step)
        if strengths.period or axis.spectrum:
            fitted = replace(fitted, clock=axis.clock, slots=axis.grid.slots, step=axis.order.step)
            first = axis.labels[0] if axis.labels else None
            zoned = first if getattr(first, "tzinfo", None) else None
            fitted = replace(fitted, zoned=zoned, spectrum=axis.spectrum)
        if strengths.features and axis.features is not None:
            fitted = replace(fitted, features=axis.features.times(strengths.features))
        if axis.learned is not None:
            fitted = replace(
                fitted, learned=axis.learned.features, relaxation=axis.learned.relaxation
            )
        return fitted

    @property
    def has_learned_covariance(self) -> bool:
        """Whether the learned features are those of a covariance, and not of a relaxed fit."""
        return self.learned is not None and self.relaxation == 1

    @property
    def is_ordered(self) -> bool:
        """Whether a place is filled from others along the axis."""
        return bool(self.strengths.smooth or self.strengths.period)

    @cached_property
    def grid(self) -> TimeGrid:
        assert self.slots is not None
        return replace(TimeGrid.of(self.slots.astype(float), self.clock), slots=self.slots)

    def slots_beside(
        self, labels: ids.Labels | None, count: int
    ) -> tuple[Pointers | None, Pointers]:
        """Return the slots of the fitted places and of some new ones, if one clock has them both.

        Otherwise return None, and slots of the new ones alone.
        """
        if labels and self.zoned is not None and all(getattr(x, "tzinfo", None) for x in labels):
            labels = tuple(label.astimezone(self.zoned.tzinfo) for label in labels)
        clock = None if self.clock is None else clock_times(labels)
        if self.clock is not None and clock is not None and self.grid.step:
            return slots_beside(self.clock, clock)
        return None, TimeGrid.of(Order.of(labels, count, self.step).positions, clock).slots

    def as_state(self) -> dict[str, Any]:
        """Return the prior as arrays, numbers and plain tuples, which can be saved and pickled."""
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        state |= {"strengths": tuple(self.strengths), "features": None}
        if spectrum := state.pop("spectrum"):
            state |= {_OF_SPECTRUM + name: part for name, part in vars(spectrum).items()}
        if self.features is not None:
            state["features"] = tuple(map(tuple, self.features.features))
            state |= {f"G_{part}": getattr(self.features.matrix, part) for part in _PARTS_OF_G}
        return state

    @classmethod
    def from_state(cls, state: dict[str, Any] | None) -> Self:
        if state is None:
            return cls()
        values = {field.name: state[field.name] for field in fields(cls) if field.name in state}
        values["strengths"] = Strengths(*state["strengths"])
        if f"{_OF_SPECTRUM}weights" in state:
            values["spectrum"] = Spectrum(*(state[_OF_SPECTRUM + f.name] for f in fields(Spectrum)))
        if state["features"] is not None:
            features = tuple(Feature(*feature) for feature in state["features"])
            data, indices, starts = (state[f"G_{part}"] for part in _PARTS_OF_G)
            matrix = scipy.sparse.csr_array(
                (data, indices, starts), (len(starts) - 1, len(features))
            )
            matrix.check_format()
            values["features"] = FeatureTable(matrix, features)
        return cls(**values)

    def as_prior(self, labels: ids.Labels | None, other_labels: ids.Labels | None) -> Prior:
        """Return the prior in the form that `complete` takes, given the labels of both axes."""
        counts, pattern, smooth, _, order, period = self.strengths
        G: Any = None if self.features is None else self.features.matrix.toarray()
        if self.learned is not None:
            G = np.hstack([self.learned] if G is None else [G, self.learned], dtype=float)
        if G is not None and labels is not None:
            import pandas as pd

            G = pd.DataFrame(G, pd.Index(labels, dtype=object, name="id", tupleize_cols=False))
        prior = Prior(counts, pattern, smooth, G, order, period or None)
        if self.spectrum is not None:
            object.__setattr__(prior, "_spectrum", vars(self.spectrum).copy())
            object.__setattr__(prior, "_series_labels", other_labels)
        if self.learned is not None:
            object.__setattr__(prior, "_learned", (self.learned.shape[1], self.relaxation))
        return prior

    def informed(self, counts: np.ndarray, has_labels: bool) -> Mask:
        """Mark the places of which anything is known: from entries, features or neighbours.

        Among labels that give no order, an empty place may be a heading, which has no neighbours.
        That is not so among the many times of a cycle or a spectrum.
        """
        has_order = self.step > 0 or not has_labels or self.slots is not None
        has_neighbours = self.is_ordered and has_order
        is_informed = (counts > 0) | has_neighbours
        if self.features is not None:
            is_informed |= abs(self.features.matrix).sum(axis=1) > 0
        return is_informed
