"""The ``loss`` argument: a name, a `Huber`, or an object of the user's own."""

from dataclasses import dataclass
from typing import Any

from bmglobal._completion.custom_loss import CustomLoss
from bmglobal._completion.losses import NAMED_LOSSES, HuberLoss, Loss
from bmglobal._errors import InputError
from bmglobal._input import keywords
from bmglobal._types import Floats


@dataclass(frozen=True)
class Huber:
    """The loss for data with outliers: quadratic for errors up to δ, and linear beyond.

    Parameters
    ----------
    delta : float
        δ, in the data's units: about the largest error that is still ordinary noise.

    Examples
    --------
    >>> import numpy as np
    >>> import bmglobal as bg
    >>> table = np.ones((9, 9))
    >>> table[0, 0] = 100
    >>> print(bg.complete(table, 0.2, loss=bg.Huber(delta=0.1)).predict(0, 0).round(1))
    1.0
    """

    __module__ = "bmglobal"

    delta: float = 1.0
    name = HuberLoss.name
    is_quadratic = HuberLoss.is_quadratic
    has_unit = HuberLoss.scales_with_data

    def value(self, x: Floats, m: Floats) -> Floats:
        """The loss at the model's values x, for the data's values m."""
        return HuberLoss(self.delta).value(x, m)

    def derivative(self, x: Floats, m: Floats) -> Floats:
        """Its derivative in x."""
        return HuberLoss(self.delta).derivative(x, m)


def checked_loss(loss: Any) -> Loss:
    """The loss that the argument stands for."""
    if isinstance(loss, str) and loss in NAMED_LOSSES:
        return NAMED_LOSSES[loss]()
    if type(loss) is Huber:
        return HuberLoss(keywords.positive_number(loss.delta, "loss.delta"))
    methods = (getattr(loss, name, None) for name in ("value", "derivative"))
    if isinstance(loss, type) or not all(map(callable, methods)):
        raise InputError(
            f"loss is {loss!r}. Give {', '.join(map(repr, NAMED_LOSSES))}, a Huber, or an object "
            "with the vectorised methods value(x, m) and derivative(x, m)."
        )
    return CustomLoss(loss)


def saved_loss(fields: dict[str, Any]) -> Loss:
    """The loss that a result's fields describe."""
    kinds = NAMED_LOSSES | {CustomLoss.name: CustomLoss}
    return kinds[fields["loss"]].from_saved_fields(fields)
