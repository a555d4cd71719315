"""KEY=VALUE words, for the commands that read a file without Hydra."""

from collections.abc import Mapping, Sequence

from ensweep.data.options import AlmOptions, FileOptions, parse_keys
from ensweep.support.errors import EnsweepError

_PRESETS = {"file": FileOptions, "alm": AlmOptions}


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


def file_options(path: str, keys: Mapping[str, str]) -> FileOptions:
    preset = keys.get("data", "file")
    if preset not in _PRESETS:
        raise EnsweepError(f"data must be file or alm here, not {preset}")
    values = parse_keys({key.removeprefix("data."): text for key, text in keys.items() if key != "data"})
    options = _PRESETS[preset](path=path, **values)
    options.check()
    return options
