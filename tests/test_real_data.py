"""The rule of the ``real_data`` fixture: no folder is a skip, and a missing file is a failure."""

from pathlib import Path

import pytest

from parity import cases

NAME = "ratings/ua.base"


@pytest.fixture(params=["", "true"], ids=["locally", "in CI"])
def folder(request, tmp_path, monkeypatch):
    """The data folder, which is not made yet."""
    monkeypatch.setenv("CI", request.param)
    monkeypatch.setenv("BMGLOBAL_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


def outcome(find, name):
    """A skip is caught too: otherwise a wrong one would skip this test instead of failing it."""
    try:
        return "found", find(name)
    except pytest.skip.Exception as skipped:
        return "skipped", skipped.msg
    except pytest.fail.Exception as failed:
        return "failed", failed.msg


def test_without_the_folder_a_test_skips_with_a_reason(real_data, folder):
    kind, reason = outcome(real_data, NAME)
    assert kind == "skipped"
    assert "BMGLOBAL_DATA" in reason
    assert str(folder) in reason


def test_a_folder_that_lacks_the_file_is_a_failure(real_data, folder):
    folder.mkdir()
    kind, reason = outcome(real_data, NAME)
    assert kind == "failed"
    assert f"lacks {NAME}" in reason


def test_a_file_that_is_there_is_found(real_data, folder):
    (folder / NAME).parent.mkdir(parents=True)
    (folder / NAME).touch()
    assert outcome(real_data, NAME) == ("found", folder / NAME)


def test_a_file_that_the_manual_does_not_list_is_a_failure(real_data, folder):
    kind, reason = outcome(real_data, "ratings/unlisted.csv")
    assert kind == "failed"
    assert "table of data" in reason


def test_an_empty_variable_means_the_default_folder(monkeypatch):
    monkeypatch.setenv("BMGLOBAL_DATA", "")
    assert cases.real_data() == Path(__file__).parents[2] / "shared/data"
