"""The public names, parameters and flags, in a form that JSON holds."""

import argparse
import dataclasses
import inspect
import pickletools
from unittest import mock

import bmglobal as bg


def describe(main):
    """``main`` is the command line's entry point."""
    found = {}
    for name in bg.__all__:
        thing = getattr(bg, name)
        found[name] = _parameters(thing)
        if inspect.isclass(thing):
            for member in _members(thing):
                found[f"{name}.{member}"] = _parameters(getattr(thing, member, None))
    for command, parser in _commands(main).items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                choices = [f"choice {choice}" for choice in action.choices or ()]
                found[f"bmglobal {command} {flag}"] = [f"default {action.default!r}", *choices]
    return found


def _members(kind):
    """Those that the package defines, as against those of Python's or scikit-learn's bases."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("bmglobal")]
    names = {name for base in own for name in vars(base)} | set(getattr(kind, "__members__", ()))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def _parameters(thing):
    """Each with its default, and with its position if it may be given by position."""
    is_built_by_users = inspect.isclass(thing) and not issubclass(thing, Exception | str)
    if not (is_built_by_users or inspect.isfunction(thing) or inspect.ismethod(thing)):
        return []
    described = []
    for position, parameter in enumerate(inspect.signature(thing).parameters.values()):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        if not parameter.name.startswith("_"):
            described.append(f"{place}: {parameter.name}{default}")
    return described


def _commands(main):
    parsers = []

    def capture(parser, *arguments):
        parsers.append(parser)
        raise LookupError

    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", capture):
        try:
            main(["demo"])
        except LookupError:
            return parsers[0]._subparsers._group_actions[0].choices
    raise AssertionError("the command line did not parse its arguments")


def assert_public(pickled, name):
    texts = {text for _, text, _ in pickletools.genops(pickled) if isinstance(text, str)}
    assert {text for text in texts if text.startswith("bmglobal.")} == set(), name
