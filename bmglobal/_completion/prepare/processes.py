"""The check that all processes were asked for the same fit."""

from typing import Any

from bmglobal._completion.model.loss_argument import checked_loss
from bmglobal._completion.model.priors.prior import checked_priors
from bmglobal._completion.prepare.arguments import CompletionArguments
from bmglobal._core.settings import Settings
from bmglobal._errors import InputError

_SETTINGS = "tol", "max_iter", "max_time", "max_rank"
_WORDS_AND_NUMBERS = "method", "offsets", "standardize", "scale", "clip"
_OBJECTS = "start", "row_features", "col_features", "covariates", "checkpoint"


def require_same_arguments(
    lam: float | None, arguments: CompletionArguments, settings: Settings
) -> None:
    """Name one that differs. A difference within a large one shows later, in the results."""
    if settings.processes.size == 1:
        return
    loss = checked_loss(arguments.loss)
    own: dict[str, Any] = {"lam": lam or "auto", "priors": checked_priors(arguments.priors)[0]}
    own |= {"loss": loss.name, "loss.delta": getattr(loss, "delta", None)}
    own |= {name: getattr(settings, name) for name in _SETTINGS}
    own |= {name: getattr(arguments, name) for name in _WORDS_AND_NUMBERS}
    own |= {name: None if getattr(arguments, name) is None else "given" for name in _OBJECTS}
    first, *others = settings.processes.allgather({name: str(value) for name, value in own.items()})
    for index, other in enumerate(others, 1):
        for name in (name for name in first if other[name] != first[name]):
            raise InputError(
                f"{name} is {first[name]:.80} on MPI rank 0, and {other[name]:.80} on rank "
                f"{index}. Give all ranks the same."
            )
