from contextlib import closing

import pytest

from parity import edme, session
from parity.release import Release

_RAN = pytest.StashKey[list]()


def live(request, kind):
    """A live release: with whatever compiled functions load, and then with none."""
    folder = session.release_folder()
    if folder is None:
        pytest.skip("BMGLOBAL_REFERENCE is not set")
    if kind is edme.Release and session.manopt_folder(folder) is None:
        pytest.skip("Manopt is not in the release's EDME/manopt, and BMGLOBAL_MANOPT is not set")
    ran = request.config.stash.setdefault(_RAN, [])
    none = dict.fromkeys(kind.TRIALS, False)
    if request.param == "stand-ins" and any(
        stamp["compiled"] == none and stamp["asked"] == "as found" for stamp in ran
    ):
        pytest.skip("the stand-ins have run already")
    with closing(kind(folder, stand_ins=request.param == "stand-ins")) as running:
        ran.append(running.stamp() | {"asked": request.param})
        yield running


@pytest.fixture(scope="session", params=["as found", "stand-ins"])
def release(request):
    yield from live(request, Release)


@pytest.fixture(scope="session", params=["as found", "stand-ins"])
def edme_release(request):
    yield from live(request, edme.Release)


def pytest_terminal_summary(terminalreporter, config):
    for stamp in config.stash.get(_RAN, []):
        kinds = [
            f"{name} {'compiled' if on else 'stand-in'}" for name, on in stamp["compiled"].items()
        ]
        terminalreporter.write_line(
            f"live release {stamp['commit'][:7]} on Octave {stamp['octave']}: {', '.join(kinds)}"
        )
