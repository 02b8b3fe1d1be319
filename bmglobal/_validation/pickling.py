"""Pickle results and checked inputs as their fields alone, under public names."""

from dataclasses import fields
from typing import Any, ClassVar


class PickledByFields:
    """Such a dataclass leaves cached values out of its pickle, since they name private classes.

    A field whose metadata has ``pickled=False`` is left out too, and comes back with its default.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._pickled_names()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state[name] for name in self._pickled_names() if name in state})

    def _pickled_names(self) -> list[str]:
        return [field.name for field in fields(self) if field.metadata.get("pickled", True)]
