"""Stand in for the private modules that pickles of release 6747315 name, so that they open.

Later pickles name only ``bmglobal`` itself. Nothing needs adding here when code moves again.
"""

from __future__ import annotations

import sys

TYPE_CHECKING = False  # The package's __init__.py imports this file, which must be quick.
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any

_PACKAGES = ("_data", "_doors", "_entry", "_results", "_solvers")


class _Cached:
    """This stands for an object that was pickled only because its owner had cached it.

    The owner's ``__setstate__`` throws it away.
    """

    def __init__(self, *arguments: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self  # A bound method is pickled as an attribute of its object.


class _PlainTuple:
    """This stands for a named tuple, and opens as a plain one."""

    def __new__(cls, *items: Any) -> Any:
        return items


class _UserLoss:
    """This stands for the wrapper around a user's own loss, which it holds as ``_own``."""

    _own: Any


def unwrapped(loss: Any) -> Any:
    """Return the user's own loss, from what a result's pickle holds."""
    return loss._own if isinstance(loss, _UserLoss) else loss


def _lookup(name: str) -> Any:
    package = sys.modules["bmglobal"]  # It imports this file, so this file must not import it.
    if name.startswith("__"):
        raise AttributeError(name)
    if name in package.__all__:
        return getattr(package, name)
    return {"Custom": _UserLoss, "Atom": _PlainTuple}.get(name, _Cached)


class _Importer:
    """Any module of the old packages is imported as an empty one whose names `_lookup` finds."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        top, _, rest = name.partition(".")
        if top != "bmglobal" or rest.partition(".")[0] not in _PACKAGES:
            return None
        from importlib.machinery import ModuleSpec

        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _lookup


def install() -> None:
    """Let ``pickle`` import the old modules."""
    sys.meta_path.insert(0, _Importer())
