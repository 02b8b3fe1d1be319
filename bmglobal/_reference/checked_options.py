"""Check the settings of the reference method."""

from typing import Any

from bmglobal._errors import InputError
from bmglobal._input.keywords import choice, positive_number, switch, whole_number
from bmglobal._reference.options import ReferenceOptions

_LONGEST_STEP = 1e12  # backtracking halves a step, and pays an SVD each time
COMPLETION_OPTIONS = ("step", "bm_epochs", "lifts", "svd_iterations", "first_rank", "fixed_rank")
DISTANCE_OPTIONS = ("warm_rank", "warm_iterations", "trust_iterations", "step_scale", "grow_rank")


def reference_options(options: Any, method: str, own: tuple[str, ...]) -> ReferenceOptions | None:
    """The checked options for ``method="reference"``, and None for any other method.

    ``own`` names the problem's settings. A change to any other would be ignored, so it is refused.
    """
    if method != "reference":
        if options is not None:
            raise InputError(f"options is given with method={method!r}. Pass method='reference'.")
        return None
    options = ReferenceOptions() if options is None else options
    if not isinstance(options, ReferenceOptions):
        raise InputError(f"options is a {type(options).__name__}. Give a ReferenceOptions.")
    checked = _checked(options)
    for name in (name for name in COMPLETION_OPTIONS + DISTANCE_OPTIONS if name not in own):
        usual = [getattr(preset, name) for preset in (ReferenceOptions(), ReferenceOptions.paper())]
        if getattr(checked, name) not in usual:
            raise InputError(
                f"options.{name} is a setting of another problem. Here there are: "
                f"{', '.join(own)} and stall."
            )
    return checked


def _checked(options: ReferenceOptions) -> ReferenceOptions:
    warm, scale = options.warm_rank, options.step_scale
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
        warm_rank=None if warm is None else whole_number(warm, "options.warm_rank"),
        warm_iterations=whole_number(options.warm_iterations, "options.warm_iterations"),
        trust_iterations=whole_number(options.trust_iterations, "options.trust_iterations", 0),
        step_scale=None if scale is None else positive_number(scale, "options.step_scale"),
        grow_rank=switch(options.grow_rank, "options.grow_rank"),
    )
