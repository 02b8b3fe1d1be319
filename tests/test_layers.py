import re
from pathlib import Path

LAYERS = ["_doors", "_entry", "_results", "_data", "_solvers", "_linalg", "_kernels"]


def test_imports_point_only_down():
    package = Path(__file__).parents[1] / "bmglobal"
    for depth, layer in enumerate(LAYERS):
        files = list((package / layer).rglob("*.py"))
        assert files
        for file in files:
            used = set(re.findall(r"from bmglobal(?:\.| import )(\w+)", file.read_text("utf-8")))
            assert not used & set(LAYERS[:depth]), file
