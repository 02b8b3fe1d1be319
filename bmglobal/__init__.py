"""Low-rank matrix optimisation that finds the rank itself and certifies the optimum."""

from bmglobal._doors.read import read_entries
from bmglobal._entry.complete import complete
from bmglobal._entry.embed import conform, embed
from bmglobal._entry.qsdp import solve_qsdp
from bmglobal._errors import ConvergenceWarning, InputError
from bmglobal._results.completion import CompletionResult
from bmglobal._results.embedding import EmbeddingResult
from bmglobal._results.load import load
from bmglobal._solvers.loop import Record, Status
from bmglobal._solvers.reference.options import ReferenceOptions

__version__ = "0.1.0"

__all__ = [
    "CompletionResult",
    "ConvergenceWarning",
    "EmbeddingResult",
    "InputError",
    "Record",
    "ReferenceOptions",
    "Status",
    "complete",
    "conform",
    "embed",
    "load",
    "read_entries",
    "solve_qsdp",
]
