"""What tests/, parity/ and bench/ share: the real data, which is no part of the project."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The path of a file under BMGLOBAL_DATA. Without it a test skips, or in CI fails."""
    folder = Path(os.environ.get("BMGLOBAL_DATA", Path(__file__).parent / "../shared/data"))

    def find(name):
        if not (folder / name).exists():
            give_up = pytest.fail if os.environ.get("CI") else pytest.skip
            give_up(f"{name} is missing: set BMGLOBAL_DATA to the folder that holds it")
        return folder / name

    return find
