"""KEY=VALUE words, for the commands that read a file without Hydra."""

import argparse
from collections.abc import Mapping, Sequence
from typing import Any

from ensweep.cli.parser import Parser
from ensweep.data.options import AlmOptions, FileOptions, parse_keys, parse_value
from ensweep.support.errors import EnsweepError

_PRESETS = {"file": FileOptions, "alm": AlmOptions}
FIT_HELP = "the folder of ensweep fit, or a saved result"
PATH_HELP = "a file, a folder or a quoted glob"
MATCH_HELP = (
    "match=FILE says which cell is which on another day, and sessions=[1,3] picks two of its sessions"
)


def read_command(argv: list[str], name: str, description: str, keys_help: str, **leading: str) -> list[str]:
    """The words of a command that starts with the `leading` arguments, each given here with its help."""
    layout = argparse.RawDescriptionHelpFormatter if "\n" in keys_help else argparse.HelpFormatter
    parser = Parser(prog=f"ensweep {name}", description=description, epilog=keys_help, formatter_class=layout)
    for argument, text in leading.items():
        parser.add_argument(argument, help=text)
    parser.add_argument("keys", nargs="*", metavar="KEY=VALUE", default=[])
    given = parser.parse_args(argv)
    return [*(getattr(given, argument) for argument in leading), *given.keys]


def split_keys(words: Sequence[str]) -> dict[str, str]:
    keys = {}
    for word in words:
        key, equals, text = word.partition("=")
        if not equals:
            raise EnsweepError(
                f"{word!r} is not KEY=VALUE: this command takes one path, so put a glob in quotes"
            )
        keys[key] = text
    return keys


def match_keys(keys: dict[str, str]) -> dict[str, Any]:
    """Takes the keys that match two days' cells out of `keys`."""
    return {"match": keys.pop("match", None), "sessions": parse_value(keys.pop("sessions", "null"))}


def file_options(path: str, keys: Mapping[str, str]) -> FileOptions:
    preset = keys.get("data", "file")
    if preset not in _PRESETS:
        raise EnsweepError(f"data must be file or alm here, not {preset}")
    values = parse_keys({key.removeprefix("data."): text for key, text in keys.items() if key != "data"})
    options = _PRESETS[preset](path=path, **values)
    options.check()
    return options
