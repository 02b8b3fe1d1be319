"""BM-Global: Algorithm 1 of Lee, Liang, Tang and Toh (2024).

It minimises F(X) = f(X) + Ψ(X), where f is smooth and convex and Ψ favours a low rank. Steps on the
factors of X = W Hᵀ are cheap, but cannot raise the rank, and can end at a saddle point. A
proximal-gradient step on X itself is costly, but does change the rank, and leaves saddle points.
Taking the two in turn gives the speed of the first with the guarantee of the second.
"""

from typing import Protocol, TypeVar

from bmglobal._core.control import RunControl
from bmglobal._core.solver import Certifiable

Point = TypeVar("Point")
Iterate = TypeVar("Iterate")


class Problem(Certifiable, Protocol[Point, Iterate]):
    """What the algorithm asks of a problem.

    A point is a matrix X, and an iterate adds its gradient.
    """

    def start(self) -> Iterate:
        """The first iterate."""

    def lifting_step(self, iterate: Iterate) -> Point:
        """Take one inexact proximal-gradient step on the convex problem."""

    def bm_phase(self, x: Point) -> Point:
        """Lower the objective by steps on the factors of X (the Burer-Monteiro form)."""

    def evaluate(self, x: Point) -> Iterate:
        """Compute the gradient and its leading directions, for the next step and for the gap."""


def bm_global(problem: Problem[Point, Iterate], control: RunControl) -> None:
    """Iterate until the duality gap proves the optimum, or until a limit is reached.

    The paper lists the BM phase first. Here the cycle begins with the lifting step, so that a run
    can start from X = 0 and needs no first guess at the rank.
    """
    iterate = problem.start()
    while True:
        x = problem.lifting_step(iterate)  # This sets the rank.
        x = problem.bm_phase(x)  # This does most of the work, at that rank.
        iterate = problem.evaluate(x)
        if control.should_stop(problem):
            return
