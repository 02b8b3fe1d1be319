"""BM-Global: Algorithm 1 of Lee, Liang, Tang and Toh (2024), whose equations are cited by number.

It solves (CVX): minimise F(X) = f(X) + Ψ(X), where f is smooth and convex and Ψ favours a low rank.
Steps on the factors of X = W Hᵀ, which is the form (BM), are cheap. But they cannot raise the rank,
and can end at a saddle point. A proximal-gradient step on X itself is costly, but does change the
rank, and leaves saddle points. Taking the two in turn gives the speed of the first with the
guarantee of the second.
"""

from typing import Protocol, TypeVar

from bmglobal._core.control import RunControl
from bmglobal._core.solver import Certifiable

Iterate = TypeVar("Iterate")
Lifted = TypeVar("Lifted")
Point = TypeVar("Point")


class Steps(Certifiable, Protocol[Iterate, Lifted, Point]):
    """The steps of the algorithm for one kind of problem.

    A point is a matrix X, and an iterate is a point with its gradient. The lifting step may hand
    the BM phase more than a point, such as a gradient that it has kept up to date. Each step may
    overwrite the gradient that it is handed.
    """

    def start(self) -> Iterate:
        """Make the first iterate."""

    def lifting_step(self, iterate: Iterate) -> Lifted:
        """Take one inexact proximal-gradient step on the convex problem: equation (11)."""

    def bm_phase(self, lifted: Lifted, /) -> Point:
        """Lower the objective by steps on the factors. The paper asks only for condition (9)."""

    def evaluate(self, x: Point) -> Iterate:
        """Compute the gradient and its leading directions, for the next step and for the gap."""


def bm_global(steps: Steps[Iterate, Lifted, Point], control: RunControl) -> None:
    """Iterate until the duality gap proves the optimum, or until a limit is reached.

    The paper lists the BM phase first. Here the cycle begins with the lifting step, so that a run
    can start from X = 0 and needs no first guess at the rank.
    """
    iterate = steps.start()
    while True:
        lifted = steps.lifting_step(iterate)  # This sets the rank.
        x = steps.bm_phase(lifted)  # This does most of the work, at that rank.
        del iterate, lifted  # Their gradient is as large as the data, and so is the next.
        iterate = steps.evaluate(x)
        if control.should_stop(steps):
            return
