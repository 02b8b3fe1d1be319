"""The ``loss`` argument: a name, a `Huber`, or an object of the user's own."""

from dataclasses import dataclass
from typing import Any, ClassVar

from bmglobal._completion.model.custom_loss import CustomLoss
from bmglobal._completion.model.losses import NAMED_LOSSES, HuberLoss, Loss, SquaredLoss
from bmglobal._errors import InputError
from bmglobal._types import Floats
from bmglobal._validation import keywords


@dataclass(frozen=True)
class Huber:
    """The loss for data with outliers: quadratic for errors up to δ, and linear beyond.

    For an error of size r, it is ½r² if r ≤ δ, and δ(r - δ / 2) otherwise. A gross error therefore
    pulls on the model no harder than an error of δ does. Pass it as the ``loss`` of `complete`.

    Parameters
    ----------
    delta : float, default 1.0
        δ > 0, in the data's units. Set it near the largest error that is still ordinary noise.

    Attributes
    ----------
    name : str
        "huber", which is what a result's ``loss`` holds.
    is_quadratic : bool
        False: this is not the squared loss.
    has_unit : bool
        True: the model's values are in the data's units, so ``standardize`` may be used.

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
    # A result's settings may set this to the row ids, column ids and values that its fit left out.
    _left_out: ClassVar[tuple[list[Any], list[Any], list[float]] | None] = None

    def value(self, x: Floats, m: Floats) -> Floats:
        """Compute the loss at each entry.

        Parameters
        ----------
        x : ndarray
            The model's values.
        m : ndarray
            The data's values, in the same shape.

        Returns
        -------
        ndarray
            The loss of each x against its m.

        Examples
        --------
        >>> import numpy as np
        >>> import bmglobal as bg
        >>> print(bg.Huber(delta=1).value(np.array([0.5, 3]), np.zeros(2)))
        [0.125 2.5  ]
        """
        return HuberLoss(self.delta).value(x, m)

    def derivative(self, x: Floats, m: Floats) -> Floats:
        """Compute the derivative of the loss with respect to x, at each entry.

        Parameters
        ----------
        x : ndarray
            The model's values.
        m : ndarray
            The data's values, in the same shape.

        Returns
        -------
        ndarray
            The error x - m, clipped to ±δ.

        Examples
        --------
        >>> import numpy as np
        >>> import bmglobal as bg
        >>> print(bg.Huber(delta=1).derivative(np.array([0.5, 3]), np.zeros(2)))
        [0.5 1. ]
        """
        return HuberLoss(self.delta).derivative(x, m)


def checked_loss(loss: Any) -> Loss:
    """Return the loss that the argument stands for."""
    if loss is None:
        return SquaredLoss()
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
    """Return the loss that a result's fields describe."""
    kinds = NAMED_LOSSES | {CustomLoss.name: CustomLoss}
    return kinds[fields["loss"]].from_saved_fields(fields)
