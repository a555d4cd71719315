"""What the name of a column, a row or a variable says about it."""

import re
from collections.abc import Iterable
from typing import Any

from ensweep.data.options import SECONDS_PER_UNIT

_UNIT_WORDS = ("unit", "cluster", "clu", "neuron", "cell", "roi", "node", "sender", "gid", "name", "id", "i")
_TIME_WORDS = {"time", "timestamp", "t", "st", "ts", "spiketime", "frame", "bin", "sample", "timestep"}
_FILLERS = {"spike", "spk", "event", "id", "index", "idx", "number", "no", "nr", "num", "in", "name", "of"}
_TIME_UNITS = {
    **dict.fromkeys(("s", "sec", "second"), "s"),
    **dict.fromkeys(("ms", "msec", "millisecond"), "ms"),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microsecond"), "us"),
}
_SUMMARY_WORDS = {"total", "grand", "sum", "mean", "average", "avg", "summe", "gesamt"}
_PROPERTY_WORDS = {
    *("x", "y", "z", "depth", "channel", "layer", "area", "region", "label", "ensemble", "assembly"),
    *("group", "trial", "stimulus", "stim", "condition", "speed", "position", "index", "count", "rate"),
}
_LABEL_WORDS = {"label", "ensemble", "assembly", "membership", "truth", "group", "class", "community"}
_KNOWN = {*_UNIT_WORDS, *_TIME_WORDS, *_FILLERS, *_TIME_UNITS, *_SUMMARY_WORDS, *_PROPERTY_WORDS}


def words(name: str) -> list[str]:
    """`spikeTimes_ms` gives spike, time, ms. Numbers are words too."""
    found = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return [
        word[:-1] if word not in _KNOWN and word[-1] == "s" and word[:-1] in _KNOWN else word
        for word in found
    ]


def is_time(name: str) -> bool:
    telling = set(words(name)) - _FILLERS
    return bool(telling) and telling <= _TIME_WORDS | set(_TIME_UNITS)


def is_unit(name: str) -> bool:
    found = set(words(name))
    return bool(found & set(_UNIT_WORDS)) and found <= {*_UNIT_WORDS, *_FILLERS}


def unit_rank(name: str) -> int:
    """Lower is surer: beside `unit`, a column `id` numbers the spikes."""
    return min(_UNIT_WORDS.index(word) for word in words(name) if word in _UNIT_WORDS)


def is_label(name: str) -> bool:
    found = set(words(name))
    return bool(found & _LABEL_WORDS) and found <= _LABEL_WORDS | _FILLERS | {"true", "ground", "orig"}


def is_summary(name: str) -> bool:
    found = set(words(name))
    return bool(found) and found <= _SUMMARY_WORDS


def is_property(name: str) -> bool:
    """A column that describes its row, and is neither a neuron nor a frame."""
    found = set(words(name))
    known = bool(found) and found <= _SUMMARY_WORDS | _PROPERTY_WORDS | _FILLERS
    return known or is_time(name) or is_unit(name) or is_blank(name)


def is_blank(name: str) -> bool:
    return not name.strip() or re.fullmatch(r"Unnamed: \d+", name) is not None


def is_recording(name: str) -> bool:
    telling = re.search(r"raster|binar|spike|spks|neural", name, re.IGNORECASE)
    return bool(telling) and not re.search(r"wave|amp|templ|shape|shuf|stim|pos|coord", name, re.IGNORECASE)


def is_time_unit(name: str) -> bool:
    found = words(name)
    return len(found) == 1 and found[0] in _TIME_UNITS


def clock(name: str) -> dict[str, Any]:
    """The fields of Spikes that the name of its times settles."""
    found = words(name)
    for word in found:
        if word in _TIME_UNITS:
            return {"ticks_per_second": round(1 / SECONDS_PER_UNIT[_TIME_UNITS[word]])}
    return {"in_samples": bool({"sample", "frame", "bin", "index", "idx", "timestep"} & set(found))}


def axis_named_by(labels: Iterable[object]) -> str | None:
    """`neurons` for names like cell_1, cell_2; `frames` for names like t0, t1 or 0.5 s; otherwise None."""
    stems = [{word for word in words(str(label)) if not word.isdigit()} for label in labels]
    if stems and all(stem & {"neuron", "cell", "unit", "roi", "cluster"} or stem == {"n"} for stem in stems):
        return "neurons"
    if stems and all(stem & {"frame", "time", "bin"} or stem in ({"t"}, {"f"}, {"ms"}) for stem in stems):
        return "frames"
    return None
