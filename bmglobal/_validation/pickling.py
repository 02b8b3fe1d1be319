"""How results and checked inputs are pickled: as their fields alone, under public names."""

from dataclasses import fields
from typing import Any, ClassVar


class PickledByFields:
    """A dataclass whose cached values stay out of its pickle, since they name private classes.

    So does a field whose metadata has ``pickled=False``. It comes back with its default.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._pickled_names()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state[name] for name in self._pickled_names() if name in state})

    def _pickled_names(self) -> list[str]:
        return [field.name for field in fields(self) if field.metadata.get("pickled", True)]
