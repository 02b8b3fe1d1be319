"""The folders of the package depend on each other as docs/development.md says."""

import re
from collections import Counter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "bmglobal"
PROBLEMS = {"_completion", "_semidefinite", "_general"}
LAYERS = [
    {"_cli"},
    {"_treatment"},
    {"_io"},
    {"_reference"},
    PROBLEMS,
    {"_core"},
    {"_validation"},
    {"_linalg"},
    {"_kernels", "_processes"},
    {"_resources"},
]
# The files in which method="reference" is offered, and so the only ones that look upwards.
CHOOSE_A_METHOD = {"api.py", "fitting.py"}


def test_imports_point_only_down():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders == set().union(*LAYERS)
    for depth, layer in enumerate(LAYERS):
        for folder in layer:
            forbidden = set().union(*LAYERS[: depth + 1]) - {folder}
            for file in (PACKAGE / folder).rglob("*.py"):
                text = file.read_text("utf-8")
                used = set(re.findall(r"from bmglobal(?:\.| import )(\w+)", text))
                if folder in PROBLEMS and file.name in CHOOSE_A_METHOD:
                    used.discard("_reference")
                assert not used & forbidden, file


def test_no_two_classes_or_type_aliases_share_a_name():
    definition = re.compile(r"^(?:class (\w+)|([A-Z][a-z]\w+)(?:: TypeAlias)? = (?!TypeVar))", re.M)
    texts = (file.read_text("utf-8") for file in PACKAGE.rglob("*.py"))
    names = Counter("".join(match) for text in texts for match in definition.findall(text))
    assert names["RunControl"] == names["Floats"] == 1
    assert [name for name, count in names.items() if count > 1] == []
