"""Check the settings of the reference method."""

from typing import Any

from bmglobal._entry.keywords import choice, positive_number, whole_number
from bmglobal._errors import InputError
from bmglobal._solvers.reference.options import ReferenceOptions

_LONGEST_STEP = 1e12  # backtracking halves a step, and pays an SVD each time


def reference_options(options: Any, method: str) -> ReferenceOptions | None:
    """The checked options for ``method="reference"``, and None for any other method."""
    if method != "reference":
        if options is not None:
            raise InputError(f"options is given with method={method!r}. Pass method='reference'.")
        return None
    options = ReferenceOptions() if options is None else options
    if not isinstance(options, ReferenceOptions):
        raise InputError(f"options is a {type(options).__name__}. Give a ReferenceOptions.")
    step, stall, fixed = options.step, options.stall, options.fixed_rank
    if isinstance(step, str):
        choice(step, "options.step", ("sparsa",))
    elif (step := positive_number(step, "options.step")) > _LONGEST_STEP:
        raise InputError(f"options.step is {step:g}. Give at most {_LONGEST_STEP:g}.")
    return ReferenceOptions(
        step=step,
        bm_epochs=whole_number(options.bm_epochs, "options.bm_epochs", least=int(bool(fixed))),
        lifts=whole_number(options.lifts, "options.lifts"),
        svd_iterations=whole_number(options.svd_iterations, "options.svd_iterations"),
        first_rank=whole_number(options.first_rank, "options.first_rank"),
        stall=None if stall is None else min(positive_number(stall, "options.stall"), 1.0),
        fixed_rank=None if fixed is None else whole_number(fixed, "options.fixed_rank"),
    )
