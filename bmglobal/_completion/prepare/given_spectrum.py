"""A spectrum that comes back to `complete`, in the priors of an earlier result."""

from dataclasses import replace
from typing import Any

import numpy as np

from bmglobal._completion.model.loss_argument import checked_loss
from bmglobal._completion.model.priors.axis import MatrixAxis
from bmglobal._completion.model.priors.prior import Prior, checked_priors
from bmglobal._completion.model.priors.spectrum import Patterns, Spectrum
from bmglobal._completion.prepare.arguments import CompletionArguments
from bmglobal._completion.prepare.processes import PooledData
from bmglobal._core.settings import Settings
from bmglobal._errors import InputError
from bmglobal._validation import ids

_CURE = "Leave out lam, to have a spectrum learned anew, or give other priors."


def spectrum_side(priors: Any) -> int | None:
    """Return the axis whose prior has a spectrum, if one has."""
    sides = range(2) if checked_priors(priors)[0] else ()
    return next((side for side in sides if getattr(priors[side], "_spectrum", None)), None)


def without_spectrum(arguments: CompletionArguments) -> CompletionArguments:
    """Under "auto" a spectrum is learned anew, and only its period is kept."""
    if (side := spectrum_side(arguments.priors)) is None:
        return arguments
    priors, period = [Prior(), Prior()], arguments.priors[side].period
    priors[side] = Prior(period=period)
    return replace(arguments, priors=tuple(priors) if period else None)


def with_given_spectrum(
    axes: tuple[MatrixAxis, MatrixAxis],
    side: int,
    arguments: CompletionArguments,
    data: PooledData,
    settings: Settings,
) -> tuple[MatrixAxis, MatrixAxis]:
    """Give the spectrum to its axis. Refuse other series, and what cannot go with it."""
    prior, other, loss = arguments.priors[side], axes[1 - side], checked_loss(arguments.loss)
    spectrum, width = Spectrum(**prior._spectrum), int(np.count_nonzero(data.counts[1 - side]))
    names = [list(map(ids.as_text, some)) for some in (prior._series_labels, other.labels) if some]
    if width != spectrum.width or names[:1] != names[-1:]:
        own, given = (f" ({', '.join(some[:8])})" for some in names) if names[1:] else ("", "")
        raise InputError(
            f"priors has the spectrum of {spectrum.width} series{own}, and the data has {width} "
            f"with entries{given}. They must be the same, in the same order. {_CURE}"
        )
    strengths = checked_priors(arguments.priors)[0]
    assert strengths is not None
    is_for_faults = getattr(arguments.loss, "_left_out", None) is not None
    conflicts = {
        f"the {loss.name} loss": not (loss.is_quadratic or is_for_faults),
        "covariates": bool(arguments.covariates),
        "features": any(axis.features or axis.learned for axis in axes),
        "a prior on the series": not strengths[1 - side]._replace(features=0.0).is_plain,
        "max_rank": settings.rank_limit(width) < width,
        "offsets that are not free": arguments.offsets not in (None, "free"),
    }
    for conflict in filter(conflicts.get, conflicts):
        raise InputError(
            f"priors has a learned spectrum, which does not go with {conflict}. {_CURE}"
        )
    if axes[side].grid.length != spectrum.span:  # The patterns' amplitudes are for other times.
        spectrum = replace(spectrum, **Patterns.none(width)._asdict())
    times = replace(axes[side], spectrum=spectrum)
    return (other, times) if side else (times, other)
