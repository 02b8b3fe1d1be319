"""A fitted model in words."""

from typing import Any

import numpy as np

from bmglobal._completion.model.priors.fitted import FittedPrior
from bmglobal._completion.model.priors.prior import Strengths
from bmglobal._completion.prepare.value_scale import SCALES
from bmglobal._completion.serving.fitted import FittedCompletion, ShapeErrors
from bmglobal._completion.serving.predictor import Predictor
from bmglobal._errors import warn
from bmglobal._validation import ids
from bmglobal._validation.absent_times import AbsentTimes

_AXES = "row", "column"
_MOST_NAMED, _LEAST_ENTRIES = 5, 100
_LEAST_GAIN = 0.002  # A model must have an error this much under the baseline's to beat it.


def lines(predictor: Predictor) -> dict[str, str]:
    """Return each line of the summary under its title."""
    result = predictor.result
    m, n = result.shape
    data = f"{m:,} x {n:,}, {result.observed:,} observed ({100 * result.observed / m / n:.3g}%)"
    absent = {} if result.implicit else _absent_times(result)
    found = {"data": data + ", so there are no holes" * (result.observed == m * n and not absent)}
    found |= absent | {"model": _model(result)}
    for axis, prior in zip(_AXES, predictor.priors, strict=True):
        if prior.spectrum is not None:
            found["spectrum"] = _spectrum(prior, f"{axis}s")
        elif not prior.strengths.is_plain:
            found[f"{axis} prior"] = _prior(prior.strengths, f"{axis}s")
    found["lambda"] = f"{result.lam:g}"
    if (error := result._held_out_error) is not None:
        is_learned = "spectrum" in found
        found["lambda"] += (
            ", small enough to keep the entries" if is_learned else ", chosen on held-out entries"
        )
        found["held out"] = _comparison(result, error)
    if result._is_refit:
        found["start"] = (
            "its choices are kept, and the held-out figures are those of the last search"
        )
    if result._test_lists is not None:
        found["test"] = _lists(result._test_lists)
    found |= {own.shape: _in_shape(result, own) for own in result._errors_by_shape}
    if predictor.priors[0].has_learned_covariance:
        found["covariance"] = (
            "that of the columns is learned from the data, so a hole gets its regression on the "
            "rest of its row. The gap proves the optimum given that covariance"
        )
    elif predictor.priors[0].learned is not None:
        found["relaxation"] = (
            "directions learned from the data are shrunk by only "
            f"{predictor.priors[0].relaxation:.2g} lambda. The gap proves the optimum given those "
            "directions, and not that they are the best"
        )
    if result.coefficients:
        terms = result.coefficients.items()
        found["coefficients"] = ", ".join(f"{value:.6g} for {name}" for name, value in terms)
    if result._bounds is not None:
        found["clipping"] = _clipping(result._bounds)
    if predictor.seen is not None and (unknown := "; ".join(_without_data(predictor))):
        found["no data"] = unknown
    found |= _suspects(predictor)
    if predictor.seen is not None and (rare := _rare_columns(predictor)):
        found["lists"] = rare
    needs_advice = result.rank == 0 and result.validation is None and result.converged
    found["rank"] = f"{result.rank}" + " (X = 0: lower --lam)" * needs_advice
    return found | {"objective": f"{result.objective:.10g}"}


def as_text(titled: dict[str, str]) -> str:
    width = max(map(len, titled)) + 2
    return "\n".join(f"{title:<{width}}{line}" for title, line in titled.items())


def loses_to_baseline(result: FittedCompletion) -> bool:
    error, baseline = result._held_out_error, result.baseline_error
    if error is None or baseline is None:
        return False
    return result._gain_may_be_chance or error > baseline - _LEAST_GAIN * abs(baseline)


def warn_unless_baseline_is_beaten(result: FittedCompletion, was_short_of_time: bool) -> None:
    """Warn of a model that is no better than its baseline, unless the entries are too few.

    Otherwise, warn of each shape of hole in which it is clearly worse than that shape's baseline.
    """
    if loses_to_baseline(result) and result.observed >= _LEAST_ENTRIES:
        figures = f"its error is {result._held_out_error:.4g}, against {result.baseline_error:.4g}"
        if result._held_out_lists is not None:
            figures = f"it has {_lists(result._held_out_lists)}"
        cause = "The rows and columns may have too little in common, or too few entries."
        if was_short_of_time:
            cause = "max_time may have left too little time to choose it. Raise that."
        warn(
            f"On held-out entries the model is no better than {result.baseline}, to within chance: "
            f"{figures}. {cause}"
        )
    elif result.observed >= _LEAST_ENTRIES:
        for own in (own for own in result._errors_by_shape if own.loses):
            warn(
                f"In {own.shape}, the model does worse than {own.baseline} on held-out entries: "
                f"its RMSE is {own.error:.4g}, against {own.baseline_error:.4g}. If those holes "
                f"matter most, fill them by {own.baseline}."
            )


def warn_of_suspect_cells(predictor: Predictor) -> None:
    """Warn of what "auto" has found odd in the data. A given λ repeats a choice, and is quiet."""
    found = _suspects(predictor) if predictor.result.validation is not None else {}
    if "left out" in found:
        warn(
            "Some values are far from all others, and were left out of the fit: "
            f"{found['left out']}. Correct them if they are faults. To fit them as they are, pass "
            "loss='squared'."
        )
    if "counts" in found:
        warn(f"The values of data {found['counts']}.")
    if "flags" in found:
        warn(f"Look at {found['flags']}. Put 0 in those holes, or leave such a column out.")


def _suspects(predictor: Predictor) -> dict[str, str]:
    result, found = predictor.result, {}
    if cells := list(zip(*result._left_out_cells, strict=True)):
        named = [
            f"{value:g} in row {ids.as_text(row)}, column {ids.as_text(col)}"
            for row, col, value in cells[:_MOST_NAMED]
        ]
        more = len(cells) - _MOST_NAMED
        found["left out"] = "; ".join(named) + f"; and {more:,} more" * (more > 0)
    if len(flags := np.flatnonzero(predictor.flag_columns).astype(np.int32)):
        found["flags"] = (
            f"{_named(result._ids(1, flags), 'column')}: every value is 1, so a hole probably "
            "means no, and cannot be filled"
        )
    if result._looks_like_counts:
        found["counts"] = (
            "look like counts of events, and this model predicts how large a count is, given that "
            "there is one. For lists of what a row is likely to choose, pass implicit=True, or "
            "--implicit"
        )
    return found


def _rare_columns(predictor: Predictor) -> str:
    least, counts = predictor.result._min_count, predictor.counts(1)
    if not (rare := int(np.count_nonzero((counts > 0) & (counts < least)))):
        return ""
    return f"they leave out the {rare:,} column{'s' * (rare > 1)} with under {least} entries"


def _lists(figures: dict[str, Any]) -> str:
    """Describe the fields of a `ListQuality`."""
    return (
        "a recall at {length} of {recall:.4f} and an NDCG of {ndcg:.4f}, against "
        "{popular_recall:.4f} and {popular_ndcg:.4f} for popularity, over {users:,} rows"
    ).format(**figures)


def _events(result: FittedCompletion) -> str:
    text = f"X, for implicit feedback: a cell with no event has the weight {result.implicit:.3g}"
    if result._confidence is None:
        return text
    if result._confidence["power"] == 0:
        return f"{text}, and one with events 1, whatever their values"
    return text + ", and one whose values add up to v has (v / {usual:.3g})^{power:.2g}".format(
        **result._confidence
    )


def _model(result: FittedCompletion) -> str:
    if result.implicit:
        return _events(result)
    model = "X"
    if result.ridge is not None:
        penalty = f"a ridge penalty of {result.ridge:g}" if result.ridge else "no penalty"
        model += f", a mean, and offsets with {penalty}"
    if result.loss != "squared":
        model += f", under the {result.loss} loss"
    if result.delta is not None:
        model += f" with delta {result.delta:.4g}"
    if result.scale != "linear":
        model += f", on the {SCALES[result.scale]} of the values"
    return model + ", on standardised columns" * (result.col_scales is not None)


def _prior(prior: Strengths, plural: str) -> str:
    course = "level" if prior.order == 1 else "straight"
    phrases = {
        "smooth": f"values run smoothly, and nearly {course}, across neighbouring {plural}",
        "counts": f"{plural} with few entries may vary more",
        "pattern": f"{plural} with entries in the same places are alike",
        "features": f"{plural} with similar features are alike",
        "period": f"{plural} that are whole cycles apart are alike",
    }
    used = {}
    for name, phrase in phrases.items():
        if strength := getattr(prior, name):
            order = f",order={prior.order}" if name == "smooth" else ""
            used[f"{name}={strength:g}{order}"] = phrase
    return f"{'; '.join(used.values())} ({','.join(used)})"


def _spectrum(prior: FittedPrior, plural: str) -> str:
    assert prior.spectrum is not None
    lengths = list(map(prior.grid.described, prior.spectrum.periods))
    cycles = ("no cycle", "a cycle of ", "cycles of ")[min(len(lengths), 2)] + " and ".join(lengths)
    return (
        f"the {plural} are times, with {cycles}. How the series vary and move together is learned "
        "from the data, and the gap proves the optimum given that"
    )


def _absent_times(result: FittedCompletion) -> dict[str, str]:
    for axis, labels in zip(_AXES, (result.row_labels, result.col_labels), strict=True):
        if (times := AbsentTimes.of(labels)) and (count := len(times.absent)):
            verb = "have" if count > 1 else "has"
            return {
                "absent": f"{count:,} of the evenly spaced times {verb} no {axis}. To have such "
                "times filled, add them: with --add-times, or pandas' asfreq"
            }
    return {}


def _in_shape(result: FittedCompletion, own: ShapeErrors) -> str:
    cells = f"{own.cells:,} cell{'s' * (own.cells > 1)}"
    error = f"{own.error:.4g}" + " standard deviations" * (result.col_scales is not None)
    baseline = f"{own.baseline_error:.4g} for {own.baseline}" + ", which is BETTER" * own.loses
    return f"{cells}; a held-out RMSE of {error}, against {baseline}"


def _comparison(result: FittedCompletion, error: float) -> str:
    if result._held_out_lists is not None:
        verdict = ", so the model is NO BETTER than that, to within chance"
        return _lists(result._held_out_lists) + verdict * loses_to_baseline(result)
    verdict = ", so the model is NO BETTER than that" * loses_to_baseline(result)
    text = f"{'an RMSE' if result.loss == 'squared' else 'a mean loss'} of {error:.4g}"
    if result.col_scales is not None:
        text += " standard deviations" + f" of the {SCALES[result.scale]}" * (
            result.scale != "linear"
        )
    elif result.scale == "log" and result.loss == "squared":
        text += f" in the logarithms, or about {100 * np.expm1(min(error, 100)):.3g}%"
    elif result.scale != "linear":
        text += f" in the {SCALES[result.scale]}"
    if result.baseline_error is None:
        return text
    text += f", against {result.baseline_error:.4g} for {result.baseline}"
    return text + verdict


def _clipping(bounds: np.ndarray) -> str:
    if bounds.shape[1] > 1:
        count = np.count_nonzero(np.isfinite(bounds).any(axis=0))
        how = "never negative" if set(bounds[np.isfinite(bounds)]) == {0} else "bounded"
        return f"predictions are {how} in {count:,} of the {bounds.shape[1]:,} columns"
    low, high = bounds[:, 0]
    if np.isinf(high):
        return f"predictions are at least {low:g}"
    return (
        f"predictions are at most {high:g}"
        if np.isinf(low)
        else f"predictions are from {low:g} to {high:g}"
    )


def _without_data(predictor: Predictor) -> list[str]:
    result, found = predictor.result, []
    for side, (axis, prior) in enumerate(zip(_AXES, predictor.priors, strict=True)):
        is_empty, is_informed = predictor.counts(side) == 0, predictor.informed(side)
        source = "the features" if prior.positions is None else f"the neighbouring {axis}s"
        for places, outcome in (
            (is_empty & is_informed & (prior.slots is None), f"filled from {source} alone"),
            (~is_informed, "the data says nothing about those cells"),
        ):
            if places.any():
                labels = result._ids(side, np.flatnonzero(places).astype(np.int32))
                found.append(f"{_named(labels, axis)}: {outcome}")
    if predictor.groups is not None:
        groups = len(set(predictor.groups[0].tolist()) - {-1})
        found.append(
            f"the entries fall into {groups:,} groups that share no row or column: the data says "
            "nothing about the cells between two groups"
        )
    return found


def _named(labels: list[object], axis: str) -> str:
    more = len(labels) - _MOST_NAMED
    names = ", ".join(ids.as_text(label) for label in labels[:_MOST_NAMED])
    return f"{axis}{'s' * (len(labels) > 1)} {names}" + f" and {more:,} more" * (more > 0)
