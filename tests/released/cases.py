"""The objects that users pickle, and what each must still answer once it is unpickled.

tests/data holds these objects as a release pickled them, and the answers that it gave.
"""

import dataclasses
import functools

import numpy as np

import bmglobal as bg

NEW_ROW = np.array([[1.0, np.nan, 0, np.nan]])


class LogCosh:
    """A user's own loss. The saved pickles name this class, so it must stay where it is."""

    def value(self, x, m):
        return np.logaddexp(x - m, m - x) - np.log(2)

    def derivative(self, x, m):
        return np.tanh(x - m)


def build(folder):
    """One object of each kind. Some small input files are written to the folder."""
    import pandas as pd

    rng = np.random.default_rng(0)
    table = rng.normal(size=(9, 2)) @ rng.normal(size=(2, 4))
    table[rng.random(table.shape) < 0.2] = np.nan
    frame = pd.DataFrame(table, list("abcdefghi"), list("wxyz"))
    signs, rectangle = np.sign(table), np.array([3, 5, 4, 4, 5, 3])
    files = {
        "long.csv": "user,film,rating\nann,Heat,5\nann,Up,2\nbob,Heat,4\n",
        "wide.csv": frame.to_csv(),
        "entries.mtx": "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 3\n2 2 4\n",
        "pairs.csv": "i,j,distance\na,b,3\nb,c,4\na,c,5\n",
        "square.csv": ",a,b,c\na,0,3,5\nb,3,0,4\nc,5,4,0\n",
        "atoms.pdb": "".join(
            f"ATOM  {k + 1:5d}  CA  ALA A{k + 1:4d}    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00"
            "           C\n"
            for k, (x, y, z) in enumerate(rng.normal(size=(12, 3)))
        ),
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    atoms = bg.read_distances(folder / "atoms.pdb")

    def misfit(W, H):
        errors = W @ H.T - np.diag([3.0, 2, 0.5])
        return (errors**2).sum() / 2, errors

    return {
        "plain": bg.complete(table, 0.5),
        "auto, labelled, standardised": bg.complete(frame, standardize=True),
        "huber": bg.complete(table, 0.5, loss=bg.Huber(0.3), offsets=True),
        "logistic": bg.complete(signs, 0.3, loss="logistic"),
        "own loss": bg.complete(table, 0.5, loss=LogCosh()),
        "imputer": bg.NuclearImputer().fit(table),
        "weighted imputer": bg.NuclearImputer(0.5, loss=bg.Huber(2.0)).fit(table, weights=2.0),
        "logistic imputer": bg.NuclearImputer(0.3, loss="logistic").fit(signs),
        "matrix": bg.minimize(misfit, (3, 3), 1),
        "embedding": bg.embed(rectangle, 1e-3),
        "molecule": bg.conform(atoms),
        "kernel embedding": bg.KernelEmbedding(metric="euclidean").fit(np.nan_to_num(table)),
        "options": bg.ReferenceOptions.paper(lifts=2),
        "loss": bg.Huber(0.3),
        "error": bg.InputError("a message"),
        **{name: bg.read_entries(folder / name) for name in list(files)[:3]},
        **{name: bg.read_distances(folder / name) for name in list(files)[3:]},
        "functions": [getattr(bg, name) for name in bg.__all__ if name.islower()],
        "partial": functools.partial(bg.complete, lam=0.5),
    }


def answers(thing):
    """What a user can see of an object, in a form that JSON holds."""
    if isinstance(thing, bg.NuclearImputer):
        return [answers(thing.result_), thing.lam_, thing.transform(NEW_ROW * 2 - 1).tolist()]
    if isinstance(thing, bg.KernelEmbedding):
        return [answers(thing.result_), thing.embedding_.tolist()]
    if isinstance(thing, bg.CompletionResult):
        row, column = (thing.row_labels or [0])[0], (thing.col_labels or [0])[0]
        new_row = thing.fold_in(NEW_ROW)
        return [
            _fields(thing),
            thing.predict(row, column),
            _plain(thing.recommend(row)),
            _plain(new_row),
        ]
    if isinstance(thing, functools.partial):
        return thing(np.eye(2)).rank
    if isinstance(thing, list):
        return [function.__name__ for function in thing]
    return _fields(thing) if dataclasses.is_dataclass(thing) else str(thing)


def _fields(thing):
    names = (field.name for field in dataclasses.fields(thing))
    return {name: _plain(getattr(thing, name)) for name in names if not name.startswith("_")}


def _plain(value):
    if dataclasses.is_dataclass(value):
        return _fields(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
