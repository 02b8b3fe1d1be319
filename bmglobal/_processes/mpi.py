"""Compute over the processes of an MPI communicator. Importing this module starts MPI."""

import os
import pickle
import re
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

from bmglobal._errors import InputError, warn
from bmglobal._processes import channel
from bmglobal._processes.group import Item, ProcessGroup, Summand, handling
from bmglobal._processes.medians import bisected
from bmglobal._types import Floats, Indices, Pointers, Reals

_EXCHANGED_AT_ONCE = 1 << 18  # A process sends this many elements at once. Sorting takes memory.


class MpiGroup(ProcessGroup):
    """See `ProcessGroup` for what each method does."""

    is_distributed = True

    def __init__(self, comm: Any) -> None:
        if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
            raise InputError(
                f"comm is {comm!r:.80}. Give a communicator of mpi4py, such as MPI.COMM_WORLD."
            )
        self._channel = channel.Channel(comm)
        self.index, self.size = self._channel.index, self._channel.size

    def sum(self, own: Summand) -> Summand:
        return self._reduced(own, MPI.SUM)

    def max(self, own: Summand) -> Summand:
        return self._reduced(own, MPI.MAX)

    def min(self, own: Summand) -> Summand:
        return self._reduced(own, MPI.MIN)

    def sum_rows(self, block: Reals, bounds: Pointers) -> Reals:
        out = np.empty((bounds[self.index + 1] - bounds[self.index], block.shape[1]), block.dtype)
        self._channel.scatter_sum(np.ascontiguousarray(block), bounds * block.shape[1], out)
        return out

    def prefix_sum(self, own: Pointers) -> Pointers:
        totals = np.array(own, np.int64)
        self._channel.reduce(totals, MPI.SUM, is_prefix=True)
        return totals - own

    def broadcast(self, item: Item, source: int = 0) -> Item:
        is_source = self.index == source
        content = bytearray(pickle.dumps(item, pickle.HIGHEST_PROTOCOL) if is_source else b"")
        length = self.max(len(content))
        content = content if is_source else bytearray(length)
        self._channel.broadcast(np.frombuffer(content, np.uint8), source)
        return item if is_source else pickle.loads(content)

    def allgather(self, item: Item) -> list[Item]:
        content, bounds = self._concatenated(np.frombuffer(pickle.dumps(item), np.uint8))
        return [pickle.loads(part.data) for part in np.split(content, bounds[1:-1])]

    def concatenated(self, values: np.ndarray) -> Any:
        return self._concatenated(values)[0]

    def fill_rows(self, block: np.ndarray, bounds: Pointers) -> None:
        assert block.flags.c_contiguous
        self._channel.fill(block.reshape(-1), bounds * int(np.prod(block.shape[1:])))

    def exchanged(self, owners: np.ndarray, *arrays: np.ndarray) -> list[Any]:
        """Exchange in rounds, so that little memory is needed beside what arrives."""
        step = max(1, min(_EXCHANGED_AT_ONCE, channel.MESSAGE_BYTES // 8 // self.size))
        rounds = [slice(first, first + step) for first in range(0, self.max(len(owners)), step)]
        # counts[p, r] elements go to process p in round r, and due[p, r] come from it.
        counts = np.zeros((self.size, len(rounds)), np.int64)
        for at, part in enumerate(rounds):
            counts[:, at] = np.bincount(owners[part], minlength=self.size)
        due, lengths = np.empty_like(counts), np.full(self.size, len(rounds))
        self._channel.exchange(counts, lengths, due, np.cumsum(lengths) - lengths, lengths)
        places = np.cumsum(due).reshape(due.shape) - due
        arrived = [np.empty(due.sum(), array.dtype) for array in arrays]
        for at, part in enumerate(rounds):
            # NumPy sorts narrow integers in linear time.
            order = np.argsort(owners[part].astype(np.min_scalar_type(self.size)), kind="stable")
            for array, out in zip(arrays, arrived, strict=True):
                sent = array[part][order]
                self._channel.exchange(sent, counts[:, at], out, places[:, at], due[:, at])
        return arrived

    def median(self, values: Floats, weights: Floats | None = None) -> float:
        if weights is None:
            count, rising = self.sum(len(values)), np.sort(values)
            totals: Any = np.arange(len(values) + 1)
            wanted = np.array([(count + 1) // 2, count // 2 + 1])
        else:
            order = np.argsort(values)
            rising, totals = values[order], np.append(0, np.cumsum(weights[order]))
            wanted = self.sum(totals[-1:]) / 2
        found = bisected(
            lambda x: self.sum(totals[np.searchsorted(rising, x, "right")]) >= wanted, len(wanted)
        )
        return float(found.mean())

    def order_statistics(self, values: Floats, lines: Indices, places: Pointers) -> Floats:
        size = places.shape[-1]

        def at(wanted: Pointers) -> Floats:
            return bisected(
                lambda x: self.sum(np.bincount(lines[values <= x[lines]], minlength=size)) > wanted,
                size,
            )

        return np.array(list(map(at, places.reshape(-1, size)))).reshape(places.shape)

    def require_agreement(self, *numbers: float) -> None:
        self._channel.handshake("agree", *numbers)

    def cores_per_process(self) -> int:
        """Divide a machine's cores evenly, unless the launcher has given each process its own."""
        allowed = getattr(os, "sched_getaffinity", lambda _: range(os.cpu_count() or 1))
        host, cores = MPI.Get_processor_name(), set(allowed(0))
        sharers = [
            own for other, own in self.allgather((host, cores)) if other == host and own & cores
        ]
        return max(1, len(cores) // len(sharers))

    @contextmanager
    def together(self) -> Iterator[None]:
        """Make Ctrl-C wait for the next handshake too, since it could strike in a message."""

        def note_interrupt() -> None:
            self._channel.interrupts += 1

        with handling(signal.SIGINT, note_interrupt), warnings.catch_warnings():
            if not self.is_first:
                warnings.simplefilter("ignore")
            try:
                yield
                self._channel.finish()
            except BaseException as error:
                if (shared := self._channel.fail(error)) is error:
                    raise
                raise shared from None

    @contextmanager
    def pooling_warnings(self) -> Iterator[None]:
        """Issue only one of any warnings that differ only in their numbers."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
        distinct: dict[str, str] = {}
        own = [str(found.message) for found in caught if found.category is UserWarning]
        for index, messages in enumerate(self.allgather(own)):
            for message in messages:
                kind = re.sub(r"[\d,]+", "", message)
                distinct.setdefault(kind, f"In the part of MPI rank {index}: {message}")
        for message in distinct.values():
            warn(message)

    @contextmanager
    def stoppable_by_sigterm(self) -> Iterator[None]:
        def note_termination() -> None:
            self._channel.terminations += 1

        with handling(signal.SIGTERM, note_termination):
            yield

    def _reduced(self, own: Summand, operation: MPI.Op) -> Summand:
        """Reduce, widening integers, since a total may pass what any one part can reach."""
        array = np.array(own, order="C")
        array = array.astype(np.int64, copy=False) if array.dtype.kind in "bi" else array
        self._channel.reduce(array, operation)
        total: Any = array if isinstance(own, np.ndarray) else array.item()
        return total  # type: ignore[no-any-return]

    def _concatenated(self, values: np.ndarray) -> tuple[np.ndarray, Pointers]:
        lengths = np.zeros(self.size + 1, np.int64)
        lengths[self.index + 1] = len(values)
        bounds = np.cumsum(self.sum(lengths))
        whole = np.empty((int(bounds[-1]), *values.shape[1:]), values.dtype)
        whole[bounds[self.index] : bounds[self.index + 1]] = values
        self.fill_rows(whole, bounds)
        return whole, bounds
