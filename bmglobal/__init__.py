"""Low-rank matrix optimisation that finds the rank itself and certifies the optimum."""

from bmglobal._doors.read import read_entries
from bmglobal._entry.complete import complete
from bmglobal._errors import ConvergenceWarning, InputError
from bmglobal._results.completion import CompletionResult
from bmglobal._results.load import load
from bmglobal._solvers.loop import Record, Status
from bmglobal._solvers.reference.options import ReferenceOptions

__version__ = "0.1.0"

__all__ = [
    "CompletionResult",
    "ConvergenceWarning",
    "InputError",
    "Record",
    "ReferenceOptions",
    "Status",
    "complete",
    "load",
    "read_entries",
]
