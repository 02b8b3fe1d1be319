"""Optimise low-rank matrices by a method that finds the rank itself and certifies the optimum."""

from bmglobal import _released_names

__version__ = "0.1.0"

__all__ = [
    "CompletionResult",
    "ConvergenceWarning",
    "Distances",
    "EmbeddingResult",
    "Huber",
    "InputError",
    "KernelEmbedding",
    "MatrixResult",
    "NuclearImputer",
    "Observations",
    "Prior",
    "Record",
    "ReferenceOptions",
    "Status",
    "TreatmentEffect",
    "complete",
    "complete_path",
    "conform",
    "embed",
    "load",
    "minimize",
    "read_distances",
    "read_entries",
    "solve_qsdp",
    "treatment_effect",
    "write_points",
]

TYPE_CHECKING = False  # Type checkers take this for typing's, which is slow to import.
if TYPE_CHECKING:
    from bmglobal._completion.api import complete, complete_path
    from bmglobal._completion.imputer.transformer import NuclearImputer
    from bmglobal._completion.model.loss_argument import Huber
    from bmglobal._completion.model.priors.prior import Prior
    from bmglobal._completion.result import CompletionResult
    from bmglobal._core.history import Record, Status
    from bmglobal._core.matrix_result import MatrixResult
    from bmglobal._errors import ConvergenceWarning, InputError
    from bmglobal._general.api import minimize
    from bmglobal._io.load import load
    from bmglobal._io.read.distances.api import read_distances
    from bmglobal._io.read.entries import read_entries
    from bmglobal._io.write.points import write_points
    from bmglobal._reference.options import ReferenceOptions
    from bmglobal._semidefinite.api import conform, embed
    from bmglobal._semidefinite.estimator import KernelEmbedding
    from bmglobal._semidefinite.result import EmbeddingResult
    from bmglobal._semidefinite.solve_qsdp import solve_qsdp
    from bmglobal._treatment.api import treatment_effect
    from bmglobal._treatment.result import TreatmentEffect
    from bmglobal._validation.distances import Distances
    from bmglobal._validation.observations import Observations

# Each name is loaded on first use. scikit-learn alone takes a second, and the command cannot handle
# Ctrl-C until this file has run.
_MODULES = {
    "complete": "_completion.api",
    "complete_path": "_completion.api",
    "Huber": "_completion.model.loss_argument",
    "Prior": "_completion.model.priors.prior",
    "CompletionResult": "_completion.result",
    "Record": "_core.history",
    "Status": "_core.history",
    "ConvergenceWarning": "_errors",
    "InputError": "_errors",
    "Observations": "_validation.observations",
    "ReferenceOptions": "_reference.options",
    "KernelEmbedding": "_semidefinite.estimator",
    "NuclearImputer": "_completion.imputer.transformer",
    "read_distances": "_io.read.distances.api",
    "read_entries": "_io.read.entries",
    "write_points": "_io.write.points",
    "conform": "_semidefinite.api",
    "embed": "_semidefinite.api",
    "minimize": "_general.api",
    "solve_qsdp": "_semidefinite.solve_qsdp",
    "treatment_effect": "_treatment.api",
    "TreatmentEffect": "_treatment.result",
    "load": "_io.load",
    "Distances": "_validation.distances",
    "EmbeddingResult": "_semidefinite.result",
    "MatrixResult": "_core.matrix_result",
}

_released_names.install()


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name not in _MODULES:
        raise AttributeError(f"module 'bmglobal' has no attribute {name!r}")
    found = getattr(import_module(f"bmglobal.{_MODULES[name]}"), name)
    # Pickles name a function or a class by its module, which must therefore be the public one.
    found.__module__ = __name__
    globals()[name] = found
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
