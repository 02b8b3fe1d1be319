"""The arguments of `complete` that describe the model, as they were given and once checked."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bmglobal._completion.model.loss_argument import checked_loss
from bmglobal._completion.model.losses import HuberLoss, Loss
from bmglobal._completion.model.priors.axis import MatrixAxis
from bmglobal._completion.model.priors.prior import PLAIN, BothStrengths, Strengths, checked_priors
from bmglobal._completion.prepare.value_scale import SCALES
from bmglobal._errors import InputError
from bmglobal._processes.group import ProcessGroup
from bmglobal._types import Floats
from bmglobal._validation import keywords
from bmglobal._validation.covariates import KnownCovariates
from bmglobal._validation.features import FeatureTable
from bmglobal._validation.observations import Observations
from bmglobal._validation.parts import observe_part as observe_share
from bmglobal._validation.suspect_entries import warn_of_suspect_entries as warn_of_doubtful_entries
from bmglobal._validation.weights import weighted

METHODS = ("fast", "reference")
DEFAULT_RIDGE = 3.0  # An offset is shrunk as if by this many more entries of 0.
FREE = 0.0  # the ρ of offsets that have no penalty
_RIDGE_RANGE = 1e-6, 1e12
_SAMPLE = 2000  # values that a loss is shown, to check them


@dataclass(frozen=True)
class CompletionArguments:
    """The arguments as the user gave them. The last four are for the commands and the imputer."""

    method: Any = "fast"
    weights: Any = None
    offsets: Any = None
    loss: Any = "squared"
    standardize: Any = None
    options: Any = None
    start: Any = None
    test: Any = None
    priors: Any = None
    scale: Any = None
    clip: Any = None
    row_features: Any = None
    col_features: Any = None
    covariates: Any = None
    checkpoint: Any = None
    #: Whether validation may undo ``standardize``, for columns that are the times of a panel.
    panels_keep_units: bool = False
    #: Labels that give the order of the rows and of the columns, if the data itself has none.
    order_labels: tuple[Any, Any] = (None, None)
    #: Whether the rows are samples that may come again in any order, unless they are clearly times.
    rows_are_samples: bool = False
    #: Whether the result lists the observed cells. Only a command's first process needs them.
    lists_cells: bool = True


@dataclass(frozen=True)
class Specification:
    """A model, apart from its λ. ``ridge`` is ρ: None for no offsets, and 0 for free ones."""

    priors: BothStrengths = PLAIN
    ridge: float | None = None
    is_log: bool = False
    standardize: bool = False
    delta: float | None = None  # Huber's δ, on the model's scale

    @property
    def has_priors(self) -> bool:
        return not all(prior.is_plain for prior in self.priors)

    @property
    def scale(self) -> tuple[bool, bool]:
        """Models that agree in this measure their errors in the same units."""
        return self.is_log, self.standardize

    @property
    def scale_key(self) -> tuple[bool, ...]:
        """Models that agree in this give their solvers the same values, centred or not."""
        return *self.scale, self.ridge is None


@dataclass(frozen=True)
class CompletionRequest:
    """The checked data, and the model that was asked for.

    ``open_choices`` names the fields of the specification that validation is to choose.
    """

    arguments: CompletionArguments
    data: Observations  # as the loss takes it, with any ids that only the features have
    weights: Floats | None
    covariates: KnownCovariates | None
    loss: Loss
    loss_fields: dict[str, Any]
    axes: tuple[MatrixAxis, MatrixAxis]
    specification: Specification
    open_choices: frozenset[str]

    @classmethod
    def of(
        cls, given: Any, arguments: CompletionArguments, auto: bool, processes: ProcessGroup
    ) -> Self:
        """``auto`` says that λ will be chosen by validation, which changes some defaults."""
        is_fast = keywords.choice(arguments.method, "method", METHODS) == "fast"
        if not is_fast and arguments.checkpoint is not None:
            raise InputError("method='reference' has no checkpoint. Leave out one of the two.")
        ridge = _checked_ridge(arguments.offsets, default=auto and is_fast)
        loss = checked_loss(arguments.loss)
        strengths, prior_features = checked_priors(arguments.priors)
        is_log, standardize = _checked_scale(arguments, loss)
        if processes.is_distributed:
            _refuse_what_needs_all_entries(arguments)
        data, weights = observe_share(given, "data", processes), None
        warn_of_doubtful_entries(data, auto)
        covariates = _checked_covariates(arguments.covariates, data, loss, is_fast)
        if processes.any(arguments.weights is not None):
            data, weights = weighted(data, arguments.weights, "data")
        if data._total() == 0:
            raise InputError("weights is 0 for every entry. Give at least one a positive weight.")
        covariates = covariates and covariates.checked_against(data)
        loss_fields = loss.saved_fields(_sample_with_extremes(data))
        data = loss.encoded(data, "data")
        loss.check_fit(_sample_with_extremes(data), has_free_mean=ridge is not None)
        if ridge == FREE:
            _refuse_infinite_offsets(data, loss)

        rows, cols = axes = tuple(_axis(data, arguments, prior_features[k], k) for k in (0, 1))
        data = _extended(data, rows, cols)
        if standardize and auto and arguments.panels_keep_units:
            standardize = not cols.order.is_time
        row_prior, col_prior = (
            prior._replace(features=prior.features * (axis.features is not None))
            for prior, axis in zip(strengths or [Strengths(features=1.0)] * 2, axes, strict=True)
        )
        delta = loss_fields.get("delta")
        specification = Specification((row_prior, col_prior), ridge, is_log, standardize, delta)
        if not is_fast:
            _refuse_what_the_release_lacks(specification, weights is not None, loss.name)
        is_open = {
            "priors": strengths is None,
            # Either of these two would change what the coefficients of covariates mean.
            "ridge": arguments.offsets is None and not covariates,
            "is_log": arguments.scale is None and loss.scales_with_data and not covariates,
            "standardize": standardize and arguments.panels_keep_units,
            "delta": isinstance(arguments.loss, str) and loss.name == HuberLoss.name,
        }
        choices = frozenset(name for name in is_open if is_open[name] and auto and is_fast)
        return cls(
            arguments,
            data,
            weights,
            covariates,
            loss,
            loss_fields,
            (rows, cols),
            specification,
            choices,
        )

    def without_entries(self) -> Self:
        """It keeps the shape and the labels, and lets go of what may be copies of a large input."""
        cells, values = np.zeros(0, np.int32), np.zeros(0)
        data = replace(self.data, rows=cells, cols=cells, values=values)
        return replace(self, data=data, weights=None)


def checked_lambda(lam: Any, name: str) -> float | None:
    """A positive number, or None for "auto"."""
    if not isinstance(lam, str):
        return keywords.positive_number(lam, name)
    if lam != "auto":
        raise InputError(f"{name} is {lam!r}. Give a number greater than 0, or 'auto'.")
    return None


def _checked_ridge(offsets: Any, default: bool) -> float | None:
    offsets = default if offsets is None else offsets
    if isinstance(offsets, bool | np.bool_):
        return DEFAULT_RIDGE if offsets else None
    if isinstance(offsets, str) and offsets == "free":
        return FREE
    least, most = _RIDGE_RANGE
    if isinstance(offsets, str) or not least <= keywords.finite_number(offsets, "offsets") <= most:
        raise InputError(
            f"offsets is {offsets!r}. Give True, False, 'free', or a weight from {least:g} to "
            f"{most:g}."
        )
    return float(offsets)


def _checked_covariates(
    given: Any, data: Observations, loss: Loss, is_fast: bool
) -> KnownCovariates | None:
    if given is None or (isinstance(given, dict) and not given):
        return None
    if not (is_fast and loss.is_quadratic):
        other = f"the {loss.name} loss" if is_fast else "method='reference'"
        raise InputError(f"covariates do not go with {other}. Leave out one of the two.")
    return KnownCovariates.of(given, data)


def _checked_scale(arguments: CompletionArguments, loss: Loss) -> tuple[bool, bool]:
    """Whether logarithms are asked for, and whether standardising is."""
    scale, standardize = arguments.scale, arguments.standardize
    is_log = scale is not None and keywords.choice(scale, "scale", SCALES) == "log"
    standardize = standardize is not None and keywords.switch(standardize, "standardize")
    for is_asked, name in (standardize, "standardize"), (is_log, "scale='log'"):
        if is_asked and not loss.scales_with_data:
            raise InputError(f"{name} does not suit the {loss.name} loss. Leave it out.")
    return is_log, standardize


def _sample_with_extremes(data: Observations) -> Floats:
    processes = data._processes
    return np.append(processes.sample(data.values, _SAMPLE - 2), processes.extremes(data.values))


def _refuse_what_needs_all_entries(arguments: CompletionArguments) -> None:
    if arguments.method != "fast":
        raise InputError("method='reference' does not run over MPI. Leave out one of the two.")
    if arguments.covariates is not None:
        raise InputError(
            "covariates do not go with MPI, since a model keeps their value at every entry. Leave "
            "out one of the two."
        )


def _refuse_infinite_offsets(data: Observations, loss: Loss) -> None:
    axes = enumerate([("row", data.rows, data.row_labels), ("column", data.cols, data.col_labels)])
    for (side, (axis, lines, labels)), value in itertools.product(axes, loss.extreme_values()):
        others = np.bincount(lines[data.values != value], minlength=data.shape[side])
        has_no_other = data._processes.sum(others) == 0
        for line in np.flatnonzero(has_no_other & (data._counts(side) > 0))[:1].tolist():
            raise InputError(
                f"{axis} {labels[line] if labels else line!r} has only one value, which under the "
                f"{loss.name} loss needs an infinite offset. Give the offsets a penalty, with "
                "offsets=True."
            )


def _axis(
    data: Observations, arguments: CompletionArguments, in_prior: Any, side: int
) -> MatrixAxis:
    labels, size = (data.row_labels, data.col_labels)[side], data.shape[side]
    name = ("row_features", "col_features")[side]
    to_standardize = getattr(arguments, name)
    if in_prior is not None and to_standardize is not None:
        raise InputError(f"{name} is given, and so are features in priors. Leave out one of them.")
    if in_prior is not None:
        name = f"priors[{side}].features"
        features = FeatureTable.of(in_prior, name, labels).as_given(name)
    elif to_standardize is not None:
        features = FeatureTable.of(to_standardize, name, labels).standardized(name)
    else:
        return MatrixAxis(size, labels or arguments.order_labels[side])
    features = features.matched(labels, size, name, data._open)
    return MatrixAxis(
        features.matrix.shape[0], features.labels or arguments.order_labels[side], features
    )


def _extended(data: Observations, rows: MatrixAxis, cols: MatrixAxis) -> Observations:
    """With an empty row or column for each id that only the features have."""
    row_labels, col_labels = data.row_labels and rows.labels, data.col_labels and cols.labels
    return replace(data, shape=(rows.size, cols.size), row_labels=row_labels, col_labels=col_labels)


def _refuse_what_the_release_lacks(
    specification: Specification, has_weights: bool, loss_name: str
) -> None:
    if specification.ridge is not None:
        raise InputError(
            "method='reference' has no offsets, as the release has none. Leave them out."
        )
    if has_weights or loss_name != "squared":
        raise InputError("method='reference' has no weights or other losses. Leave it out.")
    if specification.has_priors:
        raise InputError("method='reference' has no priors or features. Leave it out.")
