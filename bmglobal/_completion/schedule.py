"""How the fast method paces itself: which λ to work at, and how hard to descend.

Far under ‖P_Ω(M)‖₂, a component that enters by mistake dies at a rate of only λ / s. So the working
λ falls in stages, each begun once the last is roughly solved. All numbers here were chosen on a
spread of shapes, densities and λ: see bench/problems.py.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from bmglobal._completion.survey import Survey
from bmglobal._core.stall import StallWatch

_STAGE = 0.25  # the next λ, as a share of the strongest pull outside X
_ROUGH = 0.7  # the defect over which a stage is not solved at all
_NEAR = 2.5  # times the target. Within it, what a rough stage let in will mostly be wanted anyway
_SOLVED = 1e-3  # the defect under which it is solved, whatever comes next
_VALLEY = 4.0  # a defect must be under this times √(λ / s) for Newton's model to hold at λ
_SLOW, _QUICK = 0.8, 0.05  # ratios of successive defects that raise and lower the effort
_ROW_STEPS = (2, 4, 8)  # CG steps on each row, by effort
_FIRST_NEWTON, _MOST_EFFORT = 10, 7  # Newton's CG steps at effort 2; each level doubles them
_FIRST_DAMPING = 1e-2  # of Newton's step, in units of λ
_PATIENCE = 12  # iterations with no gain in objective or estimate that make a stall
_FALL = 0.9  # an estimate of the gap under this share of its lowest is progress


def _fresh_watch() -> StallWatch:
    return StallWatch(_PATIENCE, _FALL)


@dataclass
class Pace:
    """The state of the schedule. ``lam`` is the working λ, never under ``target``."""

    target: float
    lam: float = math.inf
    effort: int = 0
    defect: float = math.inf
    damping: float = _FIRST_DAMPING
    _watch: StallWatch = field(default_factory=_fresh_watch)

    @property
    def arrived(self) -> bool:
        return self.lam == self.target

    @property
    def stalled(self) -> bool:
        return self._watch.stalled

    @property
    def row_steps(self) -> int:
        return _ROW_STEPS[min(self.effort, len(_ROW_STEPS) - 1)]

    @property
    def newton_steps(self) -> int:
        return _FIRST_NEWTON << (self.effort - 2) if self.effort >= 2 else 0

    def observe(self, survey: Survey, excused: bool) -> None:
        """Judge the iteration that has just ended. One in which the rank grew fast, or that was
        taken back, is ``excused`` from cutting the defect."""
        self._watch.observe(survey.terms.objective(self.lam), survey.estimate(self.lam))
        previous, self.defect = self.defect, survey.defect(self.lam)
        if self.defect > _SLOW * previous and not excused:
            self.effort = min(self.effort + 1, _MOST_EFFORT)
        elif self.defect < _QUICK * previous < math.inf and self.effort > 1:
            self.effort -= 1

    def adapt(self, held: float) -> None:
        """Set the damping from how well the model of Newton's last step held."""
        factor = 0.25 if held > 0.8 else 1.0 if held > 0.5 else 2.0 if held > 0.1 else 4.0
        self.damping = float(np.clip(self.damping * factor, 1e-8, 1e2))

    def begin(self, survey: Survey) -> None:
        """Take up the λ that the start looks like a solution for."""
        terms = survey.terms
        if terms.nuclear:
            self.lam = max(self.target, terms.alignment / terms.nuclear)
            self.defect = survey.defect(self.lam)
            if self.defect > _ROUGH:
                self.lam = self.target

    def lower(self, survey: Survey, capped: bool) -> None:
        """Begin the next stage, if this one is solved well enough."""
        wanted = max(self.target, 0.0 if capped else _STAGE * survey.outer_pull)
        if self.stalled:
            wanted = self.target
        elif survey.X.rank and self.defect > _SOLVED:
            wanted = max(wanted, float(np.median(survey.X.s)) * (self.defect / _VALLEY) ** 2)
            rough = _ROUGH if self.lam > _NEAR * self.target else 1.0
            if self.defect > rough or wanted > max(self.target, self.lam / 2):
                return
        if wanted < self.lam:
            self.lam, self.defect, self._watch = wanted, math.inf, _fresh_watch()
