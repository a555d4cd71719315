"""The `ensweep` command. Each subcommand is a module, imported only when it is run."""

import difflib
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

from ensweep.support.errors import EnsweepError, EnsweepWarning
from ensweep.support.text import printable
from ensweep.version import __version__

_COMMANDS = ("fit", "relate", "project", "compare", "inspect", "status", "report", "sync", "ui", "reproduce")
MODULES = {name: name for name in (*_COMMANDS, "study")} | {"list": "listing"}
BAD_INPUT = 2


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        if not sys.warnoptions:
            warnings.simplefilter("ignore")
        warnings.simplefilter("default", EnsweepWarning)
        warnings.showwarning = lambda message, *_, **__: _complain(f"Warning: {message}")
        try:
            return _dispatch(arguments)
        except EnsweepError as error:
            _complain(f"Error: {error}")
            return BAD_INPUT
        except KeyboardInterrupt:
            _complain("Stopped.")
            return 130
        except BrokenPipeError:
            # Python would fail once more when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141


def _dispatch(arguments: list[str]) -> int:
    first = arguments[0] if arguments else "--help"
    if first == "--version":
        print(f"ensweep {__version__}")
        return 0
    if first in MODULES:
        return int(importlib.import_module(f"ensweep.cli.{MODULES[first]}").main(arguments[1:]))
    if not first.startswith(("-", "~")) and "=" not in first:
        close = difflib.get_close_matches(first, MODULES, 1)
        guess = f"ensweep fit {first}" if os.path.lexists(first) else f"ensweep {close[0]}" if close else None
        raise EnsweepError(
            f"{first} is not a command; " + (f"did you mean {guess}?" if guess else "see ensweep --help.")
        )
    return int(importlib.import_module("ensweep.cli.sweep").main(arguments or [first]))


def _complain(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
