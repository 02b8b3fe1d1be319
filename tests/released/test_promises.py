"""Programs written against a release keep working, and what it pickled keeps opening."""

import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from sklearn.exceptions import InconsistentVersionWarning

from bmglobal._cli import main
from tests.released import cases, surface
from tests.released.surface import assert_public

DATA = Path(__file__).parents[1] / "data"
# With a given λ, None still means the squared loss. It only lets "auto" choose.
WIDENED_DEFAULTS = {
    "keyword: loss = 'squared'": "keyword: loss = None",
    "default 'squared'": "default None",
}


def releases(kind):
    return [path.stem.removeprefix(f"{kind}-") for path in sorted(DATA.glob(f"{kind}-*"))]


def assert_same(found, expected, place):
    """``found`` may have more fields than a release had, and may differ by rounding."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_same(found[key], value, f"{place}.{key}")
    elif isinstance(expected, list):
        for index, pair in enumerate(zip(found, expected, strict=True)):
            assert_same(*pair, f"{place}[{index}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-9, nan_ok=True), place
    else:
        assert found == expected, place


@pytest.mark.parametrize("release", releases("public"))
def test_every_released_name_parameter_and_flag_is_still_there(release):
    released, today = (
        json.loads((DATA / f"public-{release}.json").read_text()),
        surface.describe(main),
    )
    assert released.keys() - today.keys() == set()
    for name, parameters in released.items():
        kept = {WIDENED_DEFAULTS.get(each, each) for each in set(parameters) - set(today[name])}
        assert kept - set(today[name]) == set(), name


@pytest.mark.parametrize("release", releases("objects"))
def test_what_a_release_pickled_gives_the_same_answers(release):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        objects = pickle.loads((DATA / f"objects-{release}.pickle").read_bytes())
    answers = json.loads((DATA / f"answers-{release}.json").read_text())
    assert objects.keys() == answers.keys()
    for name, thing in objects.items():
        assert_same(cases.answers(thing), answers[name], name)
        assert_public(pickle.dumps(thing), name)


@pytest.mark.parametrize("release", releases("objects"))
def test_a_pickle_of_a_release_opens_before_bmglobal_is_imported(release):
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['plain'].rank)"
    command = [sys.executable, "-W", "ignore", "-c", code, DATA / f"objects-{release}.pickle"]
    assert subprocess.check_output(command, text=True).strip() == "2"


def test_a_pickle_names_public_paths_only_and_loses_nothing(tmp_path):
    for name, thing in cases.build(tmp_path).items():
        answers = cases.answers(thing)  # This also fills every cache.
        assert_public(pickled := pickle.dumps(thing), name)
        assert_same(cases.answers(pickle.loads(pickled)), answers, name)
