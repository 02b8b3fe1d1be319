"""The ``bmglobal`` command."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import bmglobal
from bmglobal._cli import complete, conform, demo, embed, predict, recommend
from bmglobal._errors import InputError

_COMMANDS = {
    "complete": complete,
    "predict": predict,
    "recommend": recommend,
    "embed": embed,
    "conform": conform,
    "demo": demo,
}
_BAD_INPUT = 2
_INTERRUPTED = 130  # The shell's code for Ctrl-C, used if it came before there was any result.


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        # Before Python 3.14, argparse takes the -1e-3 of "--lam -1e-3" for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0 for an optimum, 2 for bad input, and 3 for an early stop."""
    parser = _Parser(prog="bmglobal", description=bmglobal.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"bmglobal {bmglobal.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name, help=module.HELP, description=module.HELP, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options = parser.parse_args(arguments)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return int(options.run(options))
    except InputError as error:
        return _fail(str(error), _BAD_INPUT)
    except BrokenPipeError:  # The reader, such as head, has closed the pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _fail(f"{error.filename or 'output'}: {error.strerror}.", _BAD_INPUT)
    except MemoryError:
        return _fail("out of memory. Raise --lam, or set --max-rank.", _BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted before there was a result.", _INTERRUPTED)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print("bmglobal: warning:", " ".join(str(message).splitlines()), file=sys.stderr)


def _fail(message: str, code: int) -> int:
    print("bmglobal: error:", " ".join(message.splitlines()), file=sys.stderr)
    return code
