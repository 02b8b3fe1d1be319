"""What tests/, parity/ and bench/ share: the real data, which is no part of the project."""

import os

import pytest

from parity import cases


@pytest.fixture(scope="session")
def real_data():
    """The path of a file under BMGLOBAL_DATA. Without it a test skips, or in CI fails."""

    def find(name):
        if not cases.real_data(name).exists():
            give_up = pytest.fail if os.environ.get("CI") else pytest.skip
            give_up(f"{name} is missing: set BMGLOBAL_DATA to the folder that holds it")
        return cases.real_data(name)

    return find
