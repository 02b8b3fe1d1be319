"""Redo the paper's experiments, and draw them: python -m bench.paper [PROBLEM ...] --out FOLDER

With no data named, it takes MovieLens 100K, and the kernels and molecules under BMGLOBAL_DATA.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import bmglobal as bg
from bench.course import Course, add_options
from bench.paper import completion, draw, tables
from parity.cases import real_data

EXPERIMENTS = (*completion.CURVES, "grid", "cores")
_KERNELS = "distances/catcortex.csv", "distances/protein.csv"
_MOLECULES = "molecules/1ptq.pdb", "molecules/1ax8.pdb", "molecules/1rgs.pdb"


def on_entries(course: Course, experiments: list[str], folder: Path) -> Iterator[Path]:
    """Each experiment's picture, with its numbers beside it."""
    for name in experiments:
        if name == "grid":
            found, drawn = completion.grid(course), draw.grid
        elif name == "cores":
            found, drawn = completion.cores(course), draw.cores
        else:
            found, drawn = completion.CURVES[name](course), draw.curves
        path = folder / f"{course.name}-{name}.png"
        path.with_suffix(".json").write_text(json.dumps(found, indent=1))
        drawn(found, course).savefig(path, dpi=110)
        yield path


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m bench.paper", description=__doc__)
    add_options(parser)
    parser.add_argument("--kernels", nargs="+", default=[], help="files of distances, for embed")
    parser.add_argument("--molecules", nargs="+", default=[], help="structures or distances")
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=EXPERIMENTS)
    parser.add_argument("--out", type=Path, required=True, help="a folder for pictures and tables")
    given = parser.parse_args(arguments)
    if not (given.problems or given.kernels or given.molecules):
        given.problems = ["ml100k"]
        given.kernels, given.molecules = (map(real_data, own) for own in (_KERNELS, _MOLECULES))
    try:
        # All is read first, so that a wrong name ends the command before the long runs.
        groups = {
            kind: {Path(path).stem: bg.read_distances(path) for path in getattr(given, kind)}
            for kind in ("kernels", "molecules")
        }
        courses = [Course.of(name, given) for name in given.problems]
        given.out.mkdir(parents=True, exist_ok=True)
    except (bg.InputError, OSError) as error:
        parser.error(str(error))
    for course in courses:
        print(course, flush=True)
        for path in on_entries(course, given.only, given.out):
            print(f"  wrote {path}", flush=True)
    for kind, data in groups.items():
        if data:
            text = tables.table(data, kind == "molecules", given.threads, given.patience)
            (given.out / f"{kind}.md").write_text(text, encoding="utf-8")
            print(f"{text}  wrote {given.out / kind}.md", flush=True)
