"""What tests/, parity/ and bench/ share: the real data, which is no part of the project."""

from pathlib import Path

import pytest

from parity import cases

DATA_PAGE = Path(__file__).parent / "docs/testing.md"


@pytest.fixture(scope="session")
def real_data():
    """A function from a file's name to its path under BMGLOBAL_DATA.

    Without that folder the test skips. It fails if the folder lacks the file, or if the manual
    does not tell contributors about the file.
    """
    page = DATA_PAGE.read_text(encoding="utf-8")

    def find(name):
        folder, path = cases.real_data(), cases.real_data(name)
        if f"`{name}`" not in page:
            pytest.fail(f"Add `{name}` to the table of data in docs/testing.md.")
        if not folder.exists():
            pytest.skip(f"needs the real data: set BMGLOBAL_DATA, since {folder} does not exist")
        if not path.is_file():
            pytest.fail(f"{folder} lacks {name}. docs/testing.md says where to get it.")
        return path

    return find
