"""The watch on a simulated machine, so that no test depends on the real one's load."""

import pytest

from bmglobal._kernels.contention import ContentionMonitor, Reading

CALL = 1e-3  # seconds that a kernel call takes


class Machine:
    def __init__(self, cores, held=0, preemptions=0.0, duty=1.0):
        self.cores, self.held, self.noise, self.duty = cores, held, preemptions, duty
        self.now = Reading(0.0, 0.0, 0)
        self.watch = ContentionMonitor(lambda: self.now, lambda: self.now.seconds)

    def run(self, seconds):
        """The team of each call."""
        teams = []
        for _ in range(round(seconds / CALL)):
            teams.append(self.watch.team(self.cores))
            shared = max(0, teams[-1] + self.held - self.cores)
            gains = 1, self.duty * (teams[-1] - shared / 2), 150 * shared + self.noise
            self.now = Reading(
                *(own + CALL * gain for own, gain in zip(self.now, gains, strict=True))
            )
        return teams


@pytest.mark.parametrize(("cores", "held", "expected"), [(2, 1, 1), (8, 1, 7), (4, 4, 2)])
def test_a_crowded_team_shrinks_for_nearly_all_of_the_time(cores, held, expected):
    teams = Machine(cores, held).run(10)
    assert teams.count(expected) > 0.98 * len(teams)


@pytest.mark.parametrize("signs", [{}, {"preemptions": 500}, {"duty": 0.5}])
def test_neither_sign_alone_shrinks_the_team(signs):
    assert set(Machine(4, **signs).run(2)) == {4}


def test_the_team_returns_when_the_core_does():
    machine = Machine(2, held=1)
    machine.run(30)
    machine.held = 0
    assert set(machine.run(6)[-1900:]) == {2}


def test_a_pause_between_solves_is_not_read_as_contention():
    machine = Machine(2)
    machine.run(0.1)
    machine.now = Reading(machine.now.seconds + 5, machine.now.busy + 1, 1000)
    machine.watch.forget_window()
    assert set(machine.run(0.1)) == {2}
