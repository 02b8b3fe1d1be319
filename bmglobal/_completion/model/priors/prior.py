"""``bmglobal.Prior``, and the checks on the ``priors`` argument."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bmglobal._errors import InputError
from bmglobal._validation import keywords

# Beyond these, one part of K would be lost in the rounding of another.
_RANGES = {"counts": (0, 2), "pattern": (0, 1e3), "smooth": (0, 1e8), "features": (0, 1e3)}


@dataclass(frozen=True, eq=False, repr=False)
class Prior:
    """What is believed of the rows, or of the columns, before their values are seen.

    With a prior on each axis, the penalty λ‖X‖_* of `complete` becomes λ‖K_r^(-½) X K_c^(-½)‖_*.
    The problem stays convex, its rank is still found, and its gap is still a proof. For the rows,

    K = (diag((c / mean c)^counts) + smooth · DᵀD)⁻¹ + pattern² · F Fᵀ + G Gᵀ,

    where c is each row's number of entries (at least 1), F is the 0/1 pattern of the observed cells
    with each row divided by √c, D takes differences along the axis, and G is ``features``. The same
    holds for the columns. ``Prior()`` gives K = I, which is the plain nuclear norm.

    Parameters
    ----------
    counts : float, default 0
        From 0 to 2. It lets rows with few entries vary more, and those with many less. 0.5 suits
        most ratings.
    pattern : float, default 0
        It makes rows alike if they were observed in the same columns, as users are who chose to
        rate the same films. About 1 suits most ratings.
    smooth : float, default 0
        Up to 1e8. It makes neighbours along the axis alike. If the labels are numbers, dates or
        times, they give the order and the steps, and the median step counts as 1. Otherwise the
        order is the matrix's own.
    features : array, sparse matrix or DataFrame, optional
        G, with a row for each row of the data. It makes rows with similar features alike. Numbers
        are used as they are, so their size sets the strength, and text is one-hot encoded. A frame
        is matched to labelled data by its index or by a column of ids, and any further ids in it
        become rows with no entries. To have the strength chosen, pass ``row_features`` to
        `complete` instead. In the `CompletionResult.priors` of a relaxed model, the last columns
        are the directions that were learned from the data.
    order : {1, 2}, default 1
        Whether D takes first differences, which favour level stretches, or second differences,
        which favour straight lines and so continue a trend.

    Examples
    --------
    >>> import numpy as np
    >>> import bmglobal as bg
    >>> panel = np.outer([1, 2, 3], np.arange(10.0))
    >>> panel[:, 4] = np.nan
    >>> result = bg.complete(panel, 1e-3, priors=(bg.Prior(), bg.Prior(smooth=1000)))
    >>> print(result.to_dense()[:, 4].round(1))
    [ 4.  8. 12.]
    """

    __module__ = "bmglobal"

    counts: float = 0.0
    pattern: float = 0.0
    smooth: float = 0.0
    features: Any = field(default=None, repr=False)
    order: int = 1
    # A result's prior may set this to the number of learned columns in its features, and their γ.
    _learned: ClassVar[tuple[int, float] | None] = None
    # That of the columns may say that it is for standardised ones, which "auto" may have chosen.
    _is_standardized: ClassVar[bool] = False

    def __post_init__(self) -> None:
        Strengths(self.counts, self.pattern, self.smooth, 0, self.order).checked("Prior")

    def __repr__(self) -> str:
        numbers = (
            f"{name}={getattr(self, name)!r}" for name in ("counts", "pattern", "smooth", "order")
        )
        learned = ", features=<learned directions>" if self._learned else ""
        return f"Prior({', '.join(numbers)}{learned})"

    def __eq__(self, other: object) -> bool:
        """Features are compared by identity, unless a result has made them with learned ones."""
        return isinstance(other, Prior) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[float, ...]:
        features = hash(np.asarray(self.features).tobytes()) if self._learned else id(self.features)
        return self.counts, self.pattern, self.smooth, features, self.order


class Strengths(NamedTuple):
    """A prior's numbers. ``features`` multiplies the features that its axis has."""

    counts: float = 0.0
    pattern: float = 0.0
    smooth: float = 0.0
    features: float = 0.0
    order: int = 1

    @property
    def is_plain(self) -> bool:
        return not (self.counts or self.pattern or self.smooth or self.features)

    def checked(self, name: str) -> "Strengths":
        for part, (least, most) in _RANGES.items():
            value = keywords.finite_number(getattr(self, part), f"{name}: {part}")
            if not least <= value <= most:
                raise InputError(
                    f"{name}: {part} is {value:g}. Give a number from {least} to {most:g}."
                )
        if isinstance(self.order, bool) or self.order not in (1, 2):
            raise InputError(f"{name}: order is {self.order!r}. Give 1 or 2.")
        counts, pattern, smooth, features = map(float, self[:4])
        return Strengths(counts, pattern, smooth, features, int(self.order))


BothStrengths = tuple[Strengths, Strengths]
PLAIN: BothStrengths = Strengths(), Strengths()


def checked_priors(priors: Any) -> tuple[BothStrengths | None, tuple[Any, Any]]:
    """Return the strengths of the two priors, if they are given, and their features."""
    if priors is None:
        return None, (None, None)
    is_pair = isinstance(priors, tuple | list) and len(priors) == 2
    if not (is_pair and all(isinstance(prior, Prior | Strengths | None) for prior in priors)):
        raise InputError(
            f"priors is {priors!r:.80}. Give a pair of Prior, for the rows and for the columns, "
            "as in (Prior(), Prior(smooth=100))."
        )
    rows, cols = (_strengths(prior or Prior()) for prior in priors)
    row_features, col_features = (p.features if isinstance(p, Prior) else None for p in priors)
    return (rows, cols), (row_features, col_features)


def _strengths(prior: Prior | Strengths) -> Strengths:
    if isinstance(prior, Prior):
        prior = Strengths(prior.counts, prior.pattern, prior.smooth, 1.0, prior.order)
    return prior.checked("priors")
