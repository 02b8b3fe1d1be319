from contextlib import closing

import pytest

from parity import session
from parity.release import Release

_RAN = pytest.StashKey[list]()


@pytest.fixture(scope="session", params=["as found", "stand-ins"])
def release(request):
    """The live release: with whatever compiled functions load, and then with none."""
    folder = session.release_folder()
    if folder is None:
        pytest.skip("BMGLOBAL_REFERENCE is not set")
    ran = request.config.stash.setdefault(_RAN, [])
    if ran and not any(ran[0]["compiled"].values()):
        pytest.skip("the stand-ins have run already")
    with closing(Release(folder, stand_ins=request.param == "stand-ins")) as live:
        ran.append(live.stamp())
        yield live


def pytest_terminal_summary(terminalreporter, config):
    for stamp in config.stash.get(_RAN, []):
        kinds = [
            f"{name} {'compiled' if on else 'stand-in'}" for name, on in stamp["compiled"].items()
        ]
        terminalreporter.write_line(
            f"live release {stamp['commit'][:7]} on Octave {stamp['octave']}: {', '.join(kinds)}"
        )
