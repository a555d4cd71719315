"""Reads `key=value` arguments in Hydra's grammar."""

import math
import os
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, IntervalSweep, Override, RangeSweep
from hydra.errors import HydraException

from ensweep.support.errors import EnsweepError
from ensweep.support.text import has_windows_path
from ensweep.sweeping.grid.schema import CHOICES
from ensweep.sweeping.search.ranges import Interval

# The grammar has no room for much that names and paths hold, so these take their text as it stands.
_TEXT_KEYS = ("name", "out", "sweep", "tracking.uri", "tracking.experiment", "ray.address")
_PATH_KEYS = ("data.path", "data.labels", "data.positions")
_MOST_BUILT_AT_ONCE = 10_000


@dataclass
class _LongRange(Sequence[Any]):
    """A range that is counted, and not built until it is read. A float step may miscount it by one."""

    override: Override
    sweep: Any
    length: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: Any) -> Any:
        return self.sweep.start + range(self.length)[index] * self.sweep.step

    def __iter__(self) -> Iterator[Any]:
        return self.override.sweep_iterator()


def read_overrides(arguments: Sequence[str]) -> dict[str, Sequence[Any]]:
    """The values of each key; a later argument replaces an earlier one."""
    given = {}
    for argument in arguments:
        # Windows' cmd passes single quotes on.
        key, equals, text = (argument[1:-1] if _is_quoted(argument) else argument).partition("=")
        if key.startswith("~"):
            raise EnsweepError(f"{argument}: keys cannot be deleted; leave the key out to get its default.")
        if not equals:
            raise EnsweepError(f"{argument!r} is neither a command nor key=value; see ensweep --help.")
        key = key.lstrip("+")
        if key == "hydra" or key.startswith(("hydra.", "hydra/")):
            raise EnsweepError(
                f"{key} does not apply, as ensweep runs and stores its trials itself; see the keys "
                "out, name, ray.* and search.* in ensweep --help."
            )
        # `given=` is spelt as in `ensweep fit`.
        key = "data.given" if key == "given" else key
        given[key] = read_values(key, text)
    return given


def read_values(key: str, text: str) -> Sequence[Any]:
    is_text = key in _TEXT_KEYS or (key in _PATH_KEYS and os.path.lexists(text))
    if is_text and text != "null" and not _is_quoted(text):
        return [text]
    is_windows_path = has_windows_path(text)
    try:
        override = _parser().parse_override(f"{key}={_escaped(text) if is_windows_path else text}")
    except HydraException as error:
        if key in ("given", "data.given"):
            # A variable may carry keys of its own, as in "track.csv rate=30".
            if text.startswith("[") and text.endswith("]"):
                return [text[1:-1].split(",")]
            return [None if each == "null" else each for each in text.split(",")]
        if is_windows_path or key in _TEXT_KEYS + _PATH_KEYS or (key == "sampler" and ".py:" in text):
            return [text] if is_text else text.split(",")
        reason = str(error).strip().splitlines()[0]
        raise EnsweepError(
            f"Cannot read {key}={text} ({reason}); write one value, a,b,c or range(a,b), and quote text."
        ) from error
    if not override.is_sweep_override():
        return [override.value()]
    return [text] if is_text else _swept_values(override)


def _escaped(text: str) -> str:
    """The grammar halves backslashes, but within quotes only those before the closing one."""
    parts = re.split(r"""((?<![^,\[(])(?:'.*?'|".*?")(?![^,\])]))""", text)
    parts[::2] = [part.replace("\\", "\\\\") for part in parts[::2]]
    parts[1::2] = [re.sub(r"\\+(?=.$)", r"\g<0>\g<0>", part) for part in parts[1::2]]
    return "".join(parts)


def _swept_values(override: Override) -> Sequence[Any]:
    sweep = override._value
    if isinstance(sweep, IntervalSweep):
        return [_interval(sweep, str(override.input_line))]
    try:
        if isinstance(sweep, RangeSweep) and (length := _length(sweep)) > _MOST_BUILT_AT_ONCE:
            return _LongRange(override, sweep, length)
        if isinstance(sweep, Glob):
            values: list[Any] = sweep.filter(list(CHOICES.get(override.key_or_group, ())))
        else:
            values = [Override._convert_value(each) for each in override.sweep_iterator()]
    except (ValueError, ArithmeticError, HydraException) as error:
        raise EnsweepError(f"Cannot read {override.input_line}: {error}.") from error
    if not values:
        raise EnsweepError(f"{override.input_line} gives no value, and so no trial; give at least one.")
    return values


def _length(sweep: Any) -> int:
    steps = (sweep.stop - sweep.start) / sweep.step
    return math.ceil(min(max(steps, 0), sys.maxsize))


def _interval(sweep: IntervalSweep, line: str) -> Interval:
    low, high = sweep.start, sweep.end
    if low is None or high is None or not (low < high and math.isfinite(high - low)):
        raise EnsweepError(f"{line} needs two finite ends, the lower first.")
    if unknown := sweep.tags - {"log"}:
        raise EnsweepError(f"{line} has the tag {min(unknown)}; the only one is log.")
    if sweep.tags and low <= 0:
        raise EnsweepError(f"{line} is on a log scale, so its lower end must be above 0.")
    return Interval(low, high, log=bool(sweep.tags), whole=isinstance(low, int))


def _is_quoted(text: str) -> bool:
    return len(text) > 1 and text[0] == text[-1] and text[0] in "'\""


@cache
def _parser() -> OverridesParser:
    return OverridesParser.create()
