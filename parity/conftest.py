"""Fixtures that run the release under Octave, and a summary of which versions ran."""

from contextlib import closing

import pytest

from parity import edme, session
from parity.release import CompletionRelease

_STAMPS = pytest.StashKey[list]()


def live(request, release_class):
    """Start the release, either with the compiled functions that load or with stand-ins only."""
    folder = session.release_folder()
    if folder is None:
        pytest.skip("BMGLOBAL_REFERENCE is not set")
    if release_class is edme.DistanceRelease and session.manopt_folder(folder) is None:
        pytest.skip("Manopt is not in the release's EDME/manopt, and BMGLOBAL_MANOPT is not set")
    stamps = request.config.stash.setdefault(_STAMPS, [])
    stand_ins = request.param == "stand-ins"
    none_compiled = dict.fromkeys(release_class.TRIAL_CALLS, False)
    found = [stamp["compiled"] for stamp in stamps if stamp["asked"] == "as found"]
    if stand_ins and none_compiled in found:
        pytest.skip("the stand-ins have run already")
    with closing(release_class(folder, stand_ins=stand_ins)) as running:
        stamps.append(running.stamp() | {"asked": request.param})
        yield running


@pytest.fixture(scope="session", params=["as found", "stand-ins"])
def release(request):
    yield from live(request, CompletionRelease)


@pytest.fixture(scope="session", params=["as found", "stand-ins"])
def edme_release(request):
    yield from live(request, edme.DistanceRelease)


def pytest_terminal_summary(terminalreporter, config):
    for stamp in config.stash.get(_STAMPS, []):
        kinds = [
            f"{name} {'compiled' if on else 'stand-in'}" for name, on in stamp["compiled"].items()
        ]
        terminalreporter.write_line(
            f"live release {stamp['commit'][:7]} on Octave {stamp['octave']}: {', '.join(kinds)}"
        )
