"""Low-rank matrix optimisation that finds the rank itself and certifies the optimum."""

from importlib import import_module
from typing import TYPE_CHECKING

from bmglobal._entry.complete import complete, complete_path
from bmglobal._errors import ConvergenceWarning, InputError
from bmglobal._results.completion import CompletionResult
from bmglobal._results.embedding import EmbeddingResult
from bmglobal._solvers.loop import Record, Status
from bmglobal._solvers.losses import Huber
from bmglobal._solvers.reference.options import ReferenceOptions

__version__ = "0.1.0"

__all__ = [
    "CompletionResult",
    "ConvergenceWarning",
    "EmbeddingResult",
    "Huber",
    "InputError",
    "KernelEmbedding",
    "MatrixResult",
    "NuclearImputer",
    "Record",
    "ReferenceOptions",
    "Status",
    "complete",
    "complete_path",
    "conform",
    "embed",
    "load",
    "minimize",
    "read_distances",
    "read_entries",
    "solve_qsdp",
    "write_points",
]

if TYPE_CHECKING:
    from bmglobal._doors.estimators.embedding import KernelEmbedding
    from bmglobal._doors.estimators.imputer import NuclearImputer
    from bmglobal._doors.read.distances import read_distances
    from bmglobal._doors.read.entries import read_entries
    from bmglobal._doors.write.points import write_points
    from bmglobal._entry.embed import conform, embed
    from bmglobal._entry.minimize import minimize
    from bmglobal._entry.qsdp import solve_qsdp
    from bmglobal._results.load import load
    from bmglobal._results.matrix import MatrixResult

# What completion does not need is loaded on first use. scikit-learn alone takes a second.
_LATER = {
    "KernelEmbedding": "_doors.estimators.embedding",
    "NuclearImputer": "_doors.estimators.imputer",
    "read_distances": "_doors.read.distances",
    "read_entries": "_doors.read.entries",
    "write_points": "_doors.write.points",
    "conform": "_entry.embed",
    "embed": "_entry.embed",
    "minimize": "_entry.minimize",
    "solve_qsdp": "_entry.qsdp",
    "load": "_results.load",
    "MatrixResult": "_results.matrix",
}


def __getattr__(name: str) -> object:
    if name not in _LATER:
        raise AttributeError(f"module 'bmglobal' has no attribute {name!r}")
    found = globals()[name] = getattr(import_module(f"bmglobal.{_LATER[name]}"), name)
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
