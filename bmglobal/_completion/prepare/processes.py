"""All that preparing the data has to do with other processes.

Under MPI each process is given a part of the entries. `PooledData` answers questions about the
whole, so the rest of this folder is written as if there were one process. All processes must ask
the same questions in the same order.
"""

import math
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from bmglobal._completion.entries.division import ColumnDivision, Division
from bmglobal._completion.model.loss_argument import checked_loss
from bmglobal._completion.model.priors.prior import checked_priors
from bmglobal._completion.prepare.arguments import CompletionArguments
from bmglobal._core.settings import Settings
from bmglobal._errors import InputError
from bmglobal._linalg.blocks import LANES
from bmglobal._linalg.sparse import COLUMNS, ROWS
from bmglobal._processes.group import ALONE, ProcessGroup
from bmglobal._resources import memory
from bmglobal._resources.limits import require_memory
from bmglobal._types import Floats, Indices, Mask, Pointers
from bmglobal._validation.observations import Observations, as_matrix
from bmglobal._validation.parts import gathered, is_empty_part, observe_part

Answer = TypeVar("Answer")

_SETTINGS = "tol", "max_iter", "max_time", "max_rank"
_WORDS_AND_NUMBERS = "implicit", "method", "offsets", "standardize", "scale", "clip"
_OBJECTS = "start", "row_features", "col_features", "covariates", "checkpoint"


@dataclass(frozen=True)
class PooledData:
    """The entries of all processes, of which this one holds a ``part`` that may be empty.

    An array of ``terms``, or a mask, has an element for each entry of that part. Every answer is
    about the whole, and is the same on all processes.
    """

    part: Observations

    @classmethod
    def of(
        cls, given: Any, arguments: CompletionArguments, settings: Settings, expects_events: bool
    ) -> Self:
        """Check the user's data, and give all parts one shape and one set of labels."""
        if is_distributed := settings.processes.is_distributed:
            _refuse_what_needs_all_entries(arguments)
        events = expects_events or None
        data = cls(observe_part(as_matrix(given), "data", settings.processes, events=events))
        require_memory(
            8 * LANES * sum(data.shape),
            "the factors of a {:,} × {:,} matrix".format(*data.shape),
            "If the indices are ids, renumber them from 0, with pandas.factorize say.",
        )
        if is_distributed:
            _require_room_to_list(data.count * arguments.lists_cells)
        return data

    def observed_beside(self, given: Any, name: str, are_events: bool) -> Observations:
        """Check this process's part of other entries of the same matrix."""
        given = as_matrix(given) if self.shape[COLUMNS] == 1 else given
        return observe_part(given, name, self._processes, self.part._column_names, are_events)

    def is_empty_part(self, given: Any) -> bool:
        return is_empty_part(given, self._processes)

    def is_given(self, argument: Any) -> bool:
        """Say whether any process was given an argument of which each may have a part."""
        return self._processes.any(argument is not None)

    @property
    def shape(self) -> tuple[int, int]:
        return self.part.shape

    @cached_property
    def count(self) -> int:
        return self.part._total()

    @cached_property
    def counts(self) -> tuple[Pointers, Pointers]:
        """The number of entries in each row, and in each column."""
        return self.part._counts(ROWS), self.part._counts(COLUMNS)

    @cached_property
    def value_range(self) -> tuple[float, float]:
        return self._processes.extremes(self.part.values)

    def total(self, own: int) -> int:
        """Add up a whole number, of any size, from each process."""
        return sum(self._processes.allgather(own))

    def all(self, is_true: Mask) -> bool:
        return self._processes.all(is_true.all())

    def largest(self, terms: Floats) -> float:
        return self._processes.extremes(terms)[1]

    def mean(self, terms: Floats) -> float:
        return self._processes.mean(terms)

    def median(self, terms: Floats, weights: Floats | None = None) -> float:
        return self._processes.median(terms, weights)

    def median_magnitude(self, terms: Floats, weights: Floats | None) -> float:
        return median_magnitude(terms, weights, self._processes)

    def root_mean_square(self, terms: Floats) -> float:
        return root_mean_square(terms, self._processes)

    def sample(self, terms: np.ndarray, size: int) -> Any:
        """Return at most ``size`` evenly spaced terms."""
        return self._processes.sample(terms, size)

    def counts_where(self, side: int, is_counted: Mask) -> Pointers:
        """Count the marked entries in each row or column."""
        indices = (self.part.rows, self.part.cols)[side]
        return self._processes.sum(np.bincount(indices[is_counted], minlength=self.shape[side]))

    def column_sums(self, terms: Floats) -> Floats:
        own = np.bincount(self.part.cols, terms, self.shape[COLUMNS])
        return self._processes.sum(own.astype(float))

    def column_extremes(self) -> tuple[Floats, Floats]:
        """Return each column's least and greatest value, which are infinite if it has none."""
        least, greatest = np.full((2, self.shape[COLUMNS]), [[np.inf], [-np.inf]])
        np.minimum.at(least, self.part.cols, self.part.values)
        np.maximum.at(greatest, self.part.cols, self.part.values)
        return self._processes.min(least), self._processes.max(greatest)

    def column_order_statistics(self, places: Pointers) -> Floats:
        """Return, for each column j, the values at ``places[..., j]`` once its own are sorted."""
        return self._processes.order_statistics(self.part.values, self.part.cols, places)

    def gathered(self, is_kept: Mask) -> "PooledData":
        """Return a few of the entries, all of which every process then holds."""
        return PooledData(gathered(self.part, is_kept))

    def with_values(self, values: Floats) -> "PooledData":
        if values is self.part.values:
            return self
        return PooledData(replace(self.part, values=values))

    def at_cells(self, function: Callable[[Indices, Indices], Answer]) -> Answer:
        """Evaluate, at this process's cells, a function that all must call with the same cells."""
        processes, own = self._processes, []
        for source in range(processes.size):
            found = function(*processes.broadcast((self.part.rows, self.part.cols), source))
            if source == processes.index:
                own.append(found)
        return own[0]

    def division(self, side: int, places: Indices) -> Division:
        """Divide among the processes the solver's columns, which are these places of one side."""
        if not self._processes.is_distributed:
            return Division(len(places))
        return ColumnDivision(self.counts[side][places], self._processes)

    @property
    def _processes(self) -> ProcessGroup:
        return self.part._processes


def median_magnitude(
    terms: Floats, weights: Floats | None, processes: ProcessGroup = ALONE
) -> float:
    """Return the median size of the terms that are not 0, or 0 if all are."""
    is_kept = terms != 0
    if not processes.any(is_kept.any()):
        return 0.0
    return processes.median(np.abs(terms[is_kept]), None if weights is None else weights[is_kept])


def root_mean_square(terms: Floats, processes: ProcessGroup = ALONE) -> float:
    # The terms are scaled so that their squares neither overflow nor underflow.
    largest = processes.max(float(np.abs(terms).max(initial=0))) or 1.0
    return largest * math.sqrt(processes.mean((terms / largest) ** 2))


def require_same_arguments(
    lam: float | None, arguments: CompletionArguments, settings: Settings
) -> None:
    """Refuse arguments that differ. A difference within a large one shows later, in the solve."""
    if settings.processes.size == 1:
        return
    loss = checked_loss(arguments.loss)
    own: dict[str, Any] = {"lam": lam or "auto", "priors": checked_priors(arguments.priors)[0]}
    own |= {"loss": loss.name, "loss.delta": getattr(loss, "delta", None)}
    own |= {name: getattr(settings, name) for name in _SETTINGS}
    own |= {name: getattr(arguments, name) for name in _WORDS_AND_NUMBERS}
    own |= {name: None if getattr(arguments, name) is None else "given" for name in _OBJECTS}
    first, *others = settings.processes.allgather({name: str(value) for name, value in own.items()})
    for index, other in enumerate(others, 1):
        for name in (name for name in first if other[name] != first[name]):
            raise InputError(
                f"{name} is {first[name]:.80} on MPI rank 0, and {other[name]:.80} on rank "
                f"{index}. Give all ranks the same."
            )


def _refuse_what_needs_all_entries(arguments: CompletionArguments) -> None:
    if arguments.method != "fast":
        raise InputError("method='reference' does not run over MPI. Leave out one of the two.")
    if arguments.covariates is not None:
        raise InputError(
            "covariates do not go with MPI, since a model keeps their value at every entry. Leave "
            "out one of the two."
        )


def _require_room_to_list(count: int) -> None:
    """Refuse at once what `DistributedEntryList.listed_by` would fail at after the solve."""
    if 4 * count > shutil.disk_usage(folder := tempfile.gettempdir()).free:
        raise InputError(
            f"the list of the observed cells would need {memory.amount(4 * count)} in {folder}, "
            "which has less room. Set TMPDIR to another folder."
        )
