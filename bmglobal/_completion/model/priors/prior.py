"""``bmglobal.Prior``, and the checks on the ``priors`` argument."""

import datetime
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bmglobal._errors import InputError
from bmglobal._validation import keywords
from bmglobal._validation.time_grid import seconds_in

# Beyond these, one part of K would be lost in the rounding of another.
_RANGES = {"counts": (0, 2), "pattern": (0, 1e3), "smooth": (0, 1e8), "features": (0, 1e3)}


@dataclass(frozen=True, eq=False, repr=False)
class Prior:
    """What is believed of the rows, or of the columns, before their values are seen.

    With a prior on each axis, the penalty λ‖X‖_* of `complete` becomes λ‖K_r^(-½) X K_c^(-½)‖_*.
    The problem stays convex, its rank is still found, and its gap is still a proof. For the rows,

    K = (diag((c / mean c)^counts) + smooth · DᵀD)⁻¹ + pattern² · F Fᵀ + G Gᵀ + 9 · C Cᵀ,

    where c is each row's number of entries (at least 1), F is the 0/1 pattern of the observed cells
    with each row divided by √c, D takes differences along the axis, G is ``features``, and C marks
    each row's phase in the ``period``. The same holds for the columns. ``Prior()`` gives K = I,
    which is the plain nuclear norm.

    For long series, ``lam="auto"`` learns their spectrum, which takes the place of this penalty. It
    travels in `CompletionResult.priors`, whose ``smooth`` and ``period`` then only describe it.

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
    period : float, str or timedelta, optional
        The length of a cycle along the axis: at least 2 of its steps, or if its labels are times, a
        duration such as "1D", "1W" or "1Y". It makes rows alike that are whole cycles apart. Hours
        and weekdays that never have a row are not counted as steps. If it is all that the priors
        say, ``lam="auto"`` learns a spectrum that has this cycle.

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
    period: float | str | datetime.timedelta | None = None
    # A result's prior may hold the fields of a `Spectrum`, and the labels of its series.
    _spectrum: ClassVar[dict[str, Any] | None] = None
    _series_labels: ClassVar[tuple[Any, ...] | None] = None
    # A result's prior may set this to the number of learned columns in its features, and their γ.
    _learned: ClassVar[tuple[int, float] | None] = None
    # That of the columns may say that it is for standardised ones, which "auto" may have chosen.
    _is_standardized: ClassVar[bool] = False

    def __post_init__(self) -> None:
        _strengths(self, "Prior")

    def __repr__(self) -> str:
        numbers = (
            f"{name}={getattr(self, name)!r}" for name in ("counts", "pattern", "smooth", "order")
        )
        learned = ", features=<learned directions>" if self._learned else ""
        period = "" if self.period is None else f", period={self.period!r}"
        spectrum = ", with a learned spectrum" if self._spectrum else ""
        return f"Prior({', '.join(numbers)}{period}{learned}{spectrum})"

    def __eq__(self, other: object) -> bool:
        """Features are compared by identity, unless a result has made them with learned ones."""
        return isinstance(other, Prior) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        features = hash(np.asarray(self.features).tobytes()) if self._learned else id(self.features)
        spectrum = self._spectrum and self._spectrum["weights"].tobytes()
        return self.counts, self.pattern, self.smooth, features, self.order, self.period, spectrum


class Strengths(NamedTuple):
    """A prior's numbers. ``features`` multiplies the features that its axis has.

    A ``period`` of 0 is none. It may be a duration until `MatrixAxis.in_slots` has read it.
    """

    counts: float = 0.0
    pattern: float = 0.0
    smooth: float = 0.0
    features: float = 0.0
    order: int = 1
    period: float | str = 0.0

    @property
    def is_plain(self) -> bool:
        return not (self.counts or self.pattern or self.smooth or self.features or self.period)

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
        return Strengths(counts, pattern, smooth, features, int(self.order), self._period(name))

    def _period(self, name: str) -> float | str:
        period, cure = self.period, "Give at least 2 steps, or a duration such as '1D'."
        if isinstance(period, str):
            if not (seconds_in(period) or 0) > 0:
                raise InputError(f"{name}: period is {period!r}. {cure}")
            return period
        period = keywords.finite_number(period, f"{name}: period")
        if period < 2 and period != 0:
            raise InputError(f"{name}: period is {period:g}. {cure}")
        return period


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
    rows, cols = (_strengths(prior or Prior(), "priors") for prior in priors)
    row_features, col_features = (p.features if isinstance(p, Prior) else None for p in priors)
    return (rows, cols), (row_features, col_features)


def _strengths(prior: Prior | Strengths, name: str) -> Strengths:
    if isinstance(prior, Prior):
        period: Any = 0.0 if prior.period is None else prior.period
        if isinstance(period, datetime.timedelta | np.timedelta64):
            period = f"{period / np.timedelta64(1, 's')}s"
        prior = Strengths(prior.counts, prior.pattern, prior.smooth, 1.0, prior.order, period)
    return prior.checked(name)
