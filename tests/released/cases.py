"""The objects that users pickle, and what each must still answer once it is unpickled.

tests/data holds these objects as a release pickled them, and the answers that it gave.
"""

import contextlib
import dataclasses
import functools

import numpy as np
import pandas as pd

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

    ages = np.linspace(20, 60, 9)[:, None]
    smooth = bg.Prior(counts=0.5), bg.Prior(smooth=2, order=2)
    prices = {"price": rng.normal(size=table.shape)}
    unit, year = np.indices((6, 7)).reshape(2, -1)
    panel = pd.DataFrame({"unit": unit, "time": year, "treated": (unit < 2) & (year > 4)})
    panel["price"] = rng.normal(size=len(panel))
    panel["outcome"] = np.sin(unit) * year + panel.price + 3 * panel.treated
    roles = {name: name for name in ("unit", "time", "outcome", "treated")}

    return {
        "plain": bg.complete(table, 0.5),
        "auto, labelled, standardised": bg.complete(frame, standardize=True),
        "huber": bg.complete(table, 0.5, loss=bg.Huber(0.3), offsets=True),
        "logistic": bg.complete(signs, 0.3, loss="logistic"),
        "own loss": bg.complete(table, 0.5, loss=LogCosh()),
        "poisson": bg.complete(np.round(np.abs(3 * table)), 0.5, loss="poisson", offsets=True),
        "priors": bg.complete(table, 0.5, offsets=True, priors=smooth),
        "features": bg.complete(frame, 0.5, row_features=pd.DataFrame(ages, frame.index, ["age"])),
        "log scale, clipped": bg.complete(np.exp(table), 0.5, scale="log", clip=(0.5, 2)),
        "covariates": bg.complete(table, 0.5, offsets="free", covariates=prices),
        "treatment effect": bg.treatment_effect(panel, **roles, covariates=["price"], lam=0.5),
        "prior": smooth[1],
        "imputer with priors": bg.NuclearImputer(0.5, priors=smooth).fit(table),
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
        new_row = np.exp(NEW_ROW) if thing.scale == "log" else NEW_ROW
        new_row = None if thing.coefficients else thing.fold_in(new_row)
        derived = {
            "offsets": thing.offsets,
            "priors": [[prior.counts, prior.pattern, prior.smooth] for prior in thing.priors],
            "clip": _plain(thing.clip),
            "dense": _plain(thing.to_dense()),
            "similar": _plain(thing.similar(column)),
        }
        with contextlib.suppress(bg.InputError):  # Not every model has held-out errors.
            derived["interval"] = _plain(thing.predict_interval(row, column, level=0.5))
        return [
            _fields(thing) | derived,
            thing.predict(row, column),
            _plain(thing.recommend(row)),
            _plain(new_row),
        ]
    if isinstance(thing, bg.TreatmentEffect):
        return _fields(thing) | {"fit": answers(thing.fit)}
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
    if isinstance(value, pd.DataFrame):
        return _plain([value.index.tolist(), value.columns.tolist(), value.to_numpy()])
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
