"""What every result has."""

from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from bmglobal._data import ids
from bmglobal._results import archive
from bmglobal._solvers.loop import Record, Status


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """How a run ended. A subclass adds the solution, and its fields are what ``save`` keeps."""

    objective: float
    gap: float
    tol: float
    status: Status
    seconds: float
    history: tuple[Record, ...]

    _KIND: ClassVar[str]

    @property
    def converged(self) -> bool:
        """Whether ``gap <= tol``."""
        return self.gap <= self.tol

    def save(self, path: archive.PathLike) -> None:
        """Write the result to exactly ``path``, atomically. `bmglobal.load` opens it."""
        header: dict[str, Any] = {"kind": self._KIND}
        arrays = {}
        for field in (field for field in fields(self) if field.metadata.get("saved", True)):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                arrays[field.name] = value
            elif field.name == "history":
                header[field.name] = [asdict(record) for record in value]
            else:
                header[field.name] = ids.to_json(value)
        archive.write(path, header, arrays)

    @classmethod
    def _restore(cls, header: dict[str, Any], arrays: dict[str, Any]) -> Self:
        history = tuple(Record(**record) for record in header.pop("history"))
        names = {field.name for field in fields(cls)} & header.keys()
        values = {name: ids.from_json(header[name]) for name in names}
        values.update(arrays, history=history, status=Status(header["status"]))
        return cls(**values)
