"""What a result keeps of a prior: enough to give it back, and to fold new rows in under it."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import scipy.sparse

from bmglobal._completion.model.priors.axis import MatrixAxis
from bmglobal._completion.model.priors.prior import Prior, Strengths
from bmglobal._types import Floats, Mask, Reals
from bmglobal._validation import ids
from bmglobal._validation.features import Feature, FeatureTable

_PARTS_OF_G = "data", "indices", "indptr"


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

    @classmethod
    def of(cls, axis: MatrixAxis, strengths: Strengths, counts: np.ndarray) -> Self:
        fitted = cls(strengths, axis.mean_count(counts))
        if strengths.smooth:
            fitted = replace(fitted, positions=axis.order.positions, step=axis.order.step)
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

    def as_state(self) -> dict[str, Any]:
        """Return the prior as arrays, numbers and plain tuples, which can be saved and pickled."""
        state = vars(self) | {"strengths": tuple(self.strengths), "features": None}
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
        if state["features"] is not None:
            features = tuple(Feature(*feature) for feature in state["features"])
            data, indices, starts = (state[f"G_{part}"] for part in _PARTS_OF_G)
            matrix = scipy.sparse.csr_array(
                (data, indices, starts), (len(starts) - 1, len(features))
            )
            matrix.check_format()
            values["features"] = FeatureTable(matrix, features)
        return cls(**values)

    def as_prior(self, labels: ids.Labels | None) -> Prior:
        """Return the prior in the form that `complete` takes."""
        counts, pattern, smooth, _, order = self.strengths
        G: Any = None if self.features is None else self.features.matrix.toarray()
        if self.learned is not None:
            G = np.hstack([self.learned] if G is None else [G, self.learned], dtype=float)
        if G is not None and labels is not None:
            import pandas as pd

            G = pd.DataFrame(G, pd.Index(labels, dtype=object, name="id", tupleize_cols=False))
        prior = Prior(counts, pattern, smooth, G, order)
        if self.learned is not None:
            object.__setattr__(prior, "_learned", (self.learned.shape[1], self.relaxation))
        return prior

    def informed(self, counts: np.ndarray, has_labels: bool) -> Mask:
        """Mark the places of which anything is known: from entries, features or neighbours.

        Among labels that give no order, an empty place may be a heading, which has no neighbours.
        """
        has_neighbours = self.positions is not None and (self.step > 0 or not has_labels)
        is_informed = (counts > 0) | has_neighbours
        if self.features is not None:
            is_informed |= abs(self.features.matrix).sum(axis=1) > 0
        return is_informed
