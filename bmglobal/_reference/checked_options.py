"""Check the settings of the reference method."""

from typing import Any, Literal

from bmglobal._errors import InputError
from bmglobal._reference.options import ReferenceOptions
from bmglobal._validation.keywords import choice, positive_number, switch, whole_number

_MAX_STEP = 1e12  # Backtracking pays for an SVD each time that it halves the step.
COMPLETION_OPTIONS = ("step", "bm_epochs", "lifts", "svd_iterations", "first_rank", "fixed_rank")
DISTANCE_OPTIONS = ("warm_rank", "warm_iterations", "trust_iterations", "step_scale", "grow_rank")


def reference_options(options: Any, method: str, own: tuple[str, ...]) -> ReferenceOptions | None:
    """Return the checked options for ``method="reference"``, and None for any other method.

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
    presets = ReferenceOptions(), ReferenceOptions.paper()
    for name in COMPLETION_OPTIONS + DISTANCE_OPTIONS:
        preset_values = [getattr(preset, name) for preset in presets]
        if name not in own and getattr(checked, name) not in preset_values:
            raise InputError(
                f"options.{name} is a setting of another problem. Here there are: "
                f"{', '.join(own)} and stall."
            )
    return checked


def _checked(options: ReferenceOptions) -> ReferenceOptions:
    warm_rank, fixed_rank = options.warm_rank, options.fixed_rank
    stall, scale = options.stall, options.step_scale
    # At a fixed rank there are no lifting steps, so a run with no epochs would do nothing.
    least_epochs = 1 if fixed_rank else 0
    return ReferenceOptions(
        step=_checked_step(options.step),
        bm_epochs=whole_number(options.bm_epochs, "options.bm_epochs", least=least_epochs),
        lifts=whole_number(options.lifts, "options.lifts"),
        svd_iterations=whole_number(options.svd_iterations, "options.svd_iterations"),
        first_rank=whole_number(options.first_rank, "options.first_rank"),
        stall=None if stall is None else min(positive_number(stall, "options.stall"), 1.0),
        fixed_rank=None if fixed_rank is None else whole_number(fixed_rank, "options.fixed_rank"),
        warm_rank=None if warm_rank is None else whole_number(warm_rank, "options.warm_rank"),
        warm_iterations=whole_number(options.warm_iterations, "options.warm_iterations"),
        trust_iterations=whole_number(options.trust_iterations, "options.trust_iterations", 0),
        step_scale=None if scale is None else positive_number(scale, "options.step_scale"),
        grow_rank=switch(options.grow_rank, "options.grow_rank"),
    )


def _checked_step(step: float | Literal["sparsa"]) -> float | Literal["sparsa"]:
    if isinstance(step, str):
        choice(step, "options.step", ("sparsa",))
        return step
    step = positive_number(step, "options.step")
    if step > _MAX_STEP:
        raise InputError(f"options.step is {step:g}. Give at most {_MAX_STEP:g}.")
    return step
