"""Keep the current point and its certificate, as all three solvers over X ⪰ 0 must."""

import math
from abc import ABC, abstractmethod

import numpy as np

from bmglobal._core.control import RunControl
from bmglobal._core.deadline import Deadline
from bmglobal._core.history import Status
from bmglobal._core.solver import GapBounds, Report
from bmglobal._semidefinite.certificate import SemidefiniteCertificate
from bmglobal._semidefinite.qsdp import PsdPoint, Qsdp
from bmglobal._semidefinite.spectrum import GradientSpectrum
from bmglobal._types import Floats


class SemidefiniteSolver(ABC):
    """A subclass replaces ``X`` whole in each iteration, and keeps the report up to date."""

    def __init__(self, qsdp: Qsdp, start: Floats, control: RunControl) -> None:
        self.qsdp, self.control = qsdp, control
        self.max_rank = control.settings.rank_limit(qsdp.dimension)
        self.rng = np.random.default_rng(control.settings.seed)
        U, s = qsdp.point(start).eigenpairs
        self.X: PsdPoint = qsdp.point_from_eigenpairs(U[:, : self.max_rank], s[: self.max_rank])
        self.gap_estimate = math.inf
        self.ready_to_certify = False
        self.stop_reason: Status | None = None
        self._certificate: SemidefiniteCertificate | None = None

    @abstractmethod
    def iterate(self) -> None:
        """Iterate until run control says to stop."""

    def report(self) -> Report:
        X = self.X
        return Report(
            X.objective, X.rank, self.gap_estimate, self.ready_to_certify, self.stop_reason
        )

    def gap_bounds(self, rounds: int, deadline: Deadline) -> GapBounds:
        return self.certificate(deadline).gap_bounds(rounds, deadline)

    def certificate(self, deadline: Deadline) -> SemidefiniteCertificate:
        """Return the certificate of the current point, which is made only once."""
        if self._certificate is None or self._certificate.spectrum.X is not self.X:
            spectrum = GradientSpectrum.at(self.X, self._last_directions(), self.rng, deadline)
            self._certificate = SemidefiniteCertificate(spectrum, self.rng, self.control.deadline)
        return self._certificate

    def estimate_gap(self) -> None:
        """Report an estimate for the current point, and ask for a certificate if it passes."""
        self.gap_estimate = self.certificate(self.control.deadline).gap_estimate
        self.ready_to_certify = self.gap_estimate <= self.control.settings.tol

    def _last_directions(self) -> Floats:
        """Return the start of the next search for the lowest eigenvectors of S."""
        last = self._certificate
        return self.X.W[:, :0] if last is None else last.spectrum.ritz_pairs.vectors
