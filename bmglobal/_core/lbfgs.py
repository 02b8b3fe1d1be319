"""Run SciPy's L-BFGS under a deadline."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bmglobal._core.deadline import Deadline
from bmglobal._types import Floats


def lbfgs(
    function: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    deadline: Deadline,
    **options: float,
) -> Floats:
    """Minimise a ``function`` that returns its value and gradient, with SciPy's ``options``."""
    from scipy.optimize import minimize

    def stop_when_late(point: Any) -> None:
        if deadline.passed():
            raise StopIteration

    keywords: Any = {"method": "L-BFGS-B", "callback": stop_when_late, "options": options}
    return np.asarray(minimize(function, start, jac=True, **keywords).x)
