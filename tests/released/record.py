"""Record what a release promises: ``python -m tests.released.record COMMIT``.

Run it with that release installed, from a folder that holds a copy of tests/ and no bmglobal/. Then
keep the three files that it writes to tests/data.
"""

import json
import os
import pickle
import sys
import tempfile
from pathlib import Path

import pandas as pd

from bmglobal._cli import main
from tests.released import cases, surface

DATA = Path(__file__).parents[1] / "data"


class Pickler(pickle.Pickler):
    """A frame is stored as plain lists, since pandas' own pickle may not open in another pandas."""

    def reducer_override(self, thing):
        if isinstance(thing, pd.DataFrame):
            return pd.DataFrame.from_dict, (thing.to_dict("tight"), "tight")
        return NotImplemented


def record(release):
    with tempfile.TemporaryDirectory() as folder:
        objects = cases.build(Path(folder))
    # The answers come first, so that anything which they cache is there when pickling.
    lines = [f"{json.dumps(name)}: {json.dumps(cases.answers(x))}" for name, x in objects.items()]
    (DATA / f"answers-{release}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    with (DATA / f"objects-{release}.pickle").open("wb") as file:
        Pickler(file, protocol=4).dump(objects)
    described = json.dumps(surface.describe(main), indent=1)
    (DATA / f"public-{release}.json").write_text(described + "\n")


if __name__ == "__main__":
    os.environ["BMGLOBAL_TRACEBACK"] = "1"  # `surface` stops the command with an exception.
    record(sys.argv[1])
