"""What the name of a column, a row or a variable says about it."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

_UNIT_WORDS = (
    *("unit", "cluster", "clu", "neuron", "cell", "roi", "node", "sender", "gid", "nid"),
    *("name", "id", "i"),
)
_TIME_WORDS = {"time", "timestamp", "t", "st", "ts", "spiketime", "frame", "bin", "sample", "timestep"}
_FILLERS = {"spike", "spk", "event", "id", "index", "idx", "number", "no", "nr", "num", "in", "name", "of"}
_TICKS_A_SECOND: dict[str, float] = {
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("ms", "msec", "milli", "millisec", "millisecond"), 10**3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "µsec", "μsec", "micro", "microsec", "microsecond"), 10**6),
}
# These mean other things too, so they count only beside a word for time.
_RARE_TICKS_A_SECOND: dict[str, float] = {
    **dict.fromkeys(("ns", "nsec", "nanosecond"), 10**9),
    **dict.fromkeys(("min", "minute"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hour"), 1 / 3600),
}
TICKS_A_SECOND = _TICKS_A_SECOND | _RARE_TICKS_A_SECOND
ANGLE_UNITS = {
    **dict.fromkeys(("deg", "degree", "degrees", "°"), "degrees"),
    **dict.fromkeys(("rad", "radian", "radians"), "radians"),
}
_EDGES = {
    **dict.fromkeys(("start", "started", "onset", "on"), "starts"),
    **dict.fromkeys(("stop", "stopped", "end", "offset", "off"), "stops"),
    **dict.fromkeys(("duration", "dur"), "durations"),
}
_TIME_QUALIFIERS = {"stamp", "step", "tick", "point", "elapsed", "relative", "rel", "absolute", "abs", "peak"}
_COUNTING_WORDS = {"sample", "frame", "bin", "index", "idx", "timestep", "step", "tick"}
_SUMMARY_WORDS = {
    *("total", "grand", "sum", "mean", "average", "avg", "summe", "gesamt"),
    *("err", "sem", "sd", "std", "stdev", "stddev"),
}
_PROPERTY_WORDS = {
    *("x", "y", "z", "depth", "channel", "layer", "area", "region", "label", "ensemble", "assembly"),
    *("group", "trial", "stimulus", "stim", "condition", "speed", "position", "index", "count", "rate"),
    *("amplitude", "background", "neuropil", "velocity", "snr", "electrode", "tetrode", "shank", "plane"),
}
_LABEL_WORDS = {"label", "ensemble", "assembly", "membership", "truth", "group", "class", "community"}
_TRIAL_WORDS = {"trial", "stimulus", "stim", "condition", "epoch", "block", "state", "sweep"}
_TRACE_WORDS = {
    *("c", "s", "f", "yr", "yra", "dff", "df", "dfof", "delta", "fluorescence", "fluo", "trace", "traces"),
    *("signal", "intensity", "mean", "calcium", "ca", "activity", "zscore", "deconvolved", "spks", "vm"),
}
_SPIKE_WORDS = {
    *("amplitude", "amp", "amps", "peak", "energy", "height", "width"),
    *("pc", "valley", "waveform", "wave", "wf"),
}
# What may hold several neurons, the widest first.
PREPARATIONS = ("animal", "mouse", "rat", "subject", "plate", "dish", "culture", "well")
SESSIONS = ("session", "recording", "file", "day", "experiment")
CONTACTS = ("electrode", "elec", "channel", "chan", "ch", "wire", "site")
_SITES = (
    *(*PREPARATIONS, *SESSIONS, "hemisphere", "region", "area", "structure", "population", "pop", "layer"),
    *("fov", "plane", "array", "probe", "shank", "group", "tetrode", "tet", "tt", "trode", "ntrode"),
    *("stereotrode", *CONTACTS),
)
_OF_TIME = {*_TIME_WORDS, *_TIME_QUALIFIERS, *TICKS_A_SECOND, *_FILLERS}
_KNOWN = {"is", *_UNIT_WORDS, *_OF_TIME, *_SUMMARY_WORDS, *_PROPERTY_WORDS}
_BRACKETED = re.compile(r"\s*[(\[]\s*([^\d()\[\]][^()\[\]]*?)\s*[)\]]\s*$")
_RUN_TOGETHER = re.compile(r"\b(unit|cluster|neuron|cell|roi|node|channel|time|timestamp)(ids?|ms|us|sec)\b")
_DIGIT = re.compile(r"\d")
# "times in ms" and "time unit: ms" state a unit; "time: 900 ms" and "time (ms): 900" state a duration.
_NOTE_ON_TIME = re.compile(r"\b(?:times?|timestamps?|units?)(?![a-z])([^\d]*)$", re.IGNORECASE)


def spelling(label: str) -> str:
    """The same for labels that differ only in Unicode form or in spaces, and so look alike."""
    return " ".join(unicodedata.normalize("NFKC", label).split())


def folded(label: str) -> str:
    """The same also for those that differ in case or in a full stop."""
    return spelling(label).casefold().rstrip(".") or label.strip()


def words(name: str) -> list[str]:
    """`spikeTimes_ms` gives spike, time, ms. Numbers are words too."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])(?!(?<=\b[mu])S)|_", " ", name).lower()
    found = re.findall(r"[^\W\d_]+|\d+", _RUN_TOGETHER.sub(r"\1 \2", spaced))
    return [each[:-1] if each not in _KNOWN and each.removesuffix("s") in _KNOWN else each for each in found]


def is_numbered(name: str) -> bool:
    return _DIGIT.search(name) is not None


def vocabulary(name: str) -> set[str]:
    """The words of a name, or none for a numbered one: `unit_3` is a neuron, and no column of units."""
    return set() if is_numbered(name) else set(words(name))


def is_made_of(name: str, wanted: Iterable[str]) -> bool:
    """Whether a name has one of these words, and nothing else that tells."""
    found = vocabulary(name)
    return bool(found) and not found.isdisjoint(wanted) and found - _FILLERS - {"label"} <= set(wanted)


def is_time(name: str) -> bool:
    telling = vocabulary(name) - _FILLERS
    if telling & _TIME_WORDS:
        telling -= {*_TIME_QUALIFIERS, *_RARE_TICKS_A_SECOND}
    return bool(telling) and telling <= _TIME_WORDS | set(_TICKS_A_SECOND)


def is_clock(name: str) -> bool:
    """As `is_time`, beside a column of times: Minian calls its deconvolved traces S, which are no seconds."""
    return is_time(name) and name != "S"


def is_unit(name: str) -> bool:
    found = vocabulary(name)
    return not found.isdisjoint(_UNIT_WORDS) and found <= {*_UNIT_WORDS, *_FILLERS}


def names_neurons(name: str) -> bool:
    """As `is_unit`, for a recording's table, where `cell label` cannot mean an ensemble."""
    return is_made_of(name, _UNIT_WORDS)


def unit_rank(name: str) -> int:
    """Lower is surer: beside `unit`, a column `id` numbers the spikes."""
    return min(_UNIT_WORDS.index(word) for word in words(name) if word in _UNIT_WORDS)


def is_site(name: str) -> bool:
    return is_made_of(re.sub(r"(?i)brain|\(raw\)", "", name), _SITES)


def is_contact(name: str) -> bool:
    """Unsorted spikes are known by their electrode."""
    return is_made_of(name, (*CONTACTS, "tetrode"))


def site_rank(name: str) -> tuple[int, bool]:
    """Lower is wider. A label, such as A1, comes before the number that stands for it."""
    found = vocabulary(name)
    return min(_SITES.index(word) for word in found if word in _SITES), found.isdisjoint(("label", "name"))


def is_of_a_trial(name: str) -> bool:
    return not _TRIAL_WORDS.isdisjoint(vocabulary(name))


def measures_spikes(name: str) -> bool:
    return not _SPIKE_WORDS.isdisjoint(words(name))


def is_trace(name: str) -> bool:
    return not (_TRACE_WORDS.isdisjoint(words(name)) or measures_spikes(name) or is_clock(name))


def is_label(name: str) -> bool:
    found = set(words(name))
    return bool(found & _LABEL_WORDS) and found <= _LABEL_WORDS | _FILLERS | {"true", "ground", "orig"}


def is_summary(name: str) -> bool:
    found = set(words(name))
    return bool(found) and found <= _SUMMARY_WORDS


def is_property(name: str) -> bool:
    """A column that describes its row, and is neither a neuron nor a frame."""
    found = vocabulary(name)
    if not found:
        return is_blank(name)
    return found <= _SUMMARY_WORDS | _PROPERTY_WORDS | _FILLERS or is_time(name) or is_unit(name)


def is_blank(name: str) -> bool:
    return not name.strip() or (name.startswith("Unnamed: ") and name[9:].isdecimal())


def is_recording(name: str) -> bool:
    telling = re.search(r"raster|binar|spike|spks|neural", name, re.IGNORECASE)
    return bool(telling) and not re.search(r"wave|amp|templ|shape|shuf|stim|pos|coord", name, re.IGNORECASE)


def is_time_unit(name: str) -> bool:
    found = words(name)
    return len(found) == 1 and found[0] in TICKS_A_SECOND


def unit_in(name: str) -> str:
    """The unit that a name states, or "". Frames and samples are "ticks", because it gives no rate."""
    found, bracketed = words(name), match[1] if (match := _BRACKETED.search(name)) else ""
    if found and found[-1] in ANGLE_UNITS:
        return found[-1]
    known = TICKS_A_SECOND if _TIME_WORDS.intersection(found) or is_time_unit(bracketed) else _TICKS_A_SECOND
    of_time = [word for word in found if word in known] + ["ticks"] * (not _COUNTING_WORDS.isdisjoint(found))
    return of_time[0] if of_time and "/" not in bracketed else bracketed


def without_unit(name: str) -> str:
    return _BRACKETED.sub("", name).strip()


def stated_ticks(name: str) -> float | None:
    """Ticks a second, where a name states its unit of time."""
    return TICKS_A_SECOND.get(unit_in(name))


def counts_samples(name: str) -> bool:
    return unit_in(name) == "ticks"


def clock(name: str) -> dict[str, Any]:
    """The fields of Spikes that the name of its times settles."""
    ticks = stated_ticks(name)
    return {"ticks_per_second": ticks} if ticks else {"in_samples": counts_samples(name)}


def timing(name: str) -> tuple[str, str]:
    """Whether a name speaks of "times", "starts", "stops" or "durations", and of what thing's, if of any.

    `grating.started` gives starts and grating, `Trial time` times and trial, and `onset_ms` starts and "".
    """
    found = words(re.sub(r"(?i)\Btime", " time", without_unit(name)))
    *thing, last = [word for word in found if word not in _OF_TIME] or [""]
    if last.removesuffix("s") in _EDGES and (thing or last not in ("on", "off")):
        return _EDGES[last.removesuffix("s")], " ".join(thing)
    # Alone, these name a behaviour as often as a time.
    if is_time(name) and name.lower() not in ("s", "st", "bin"):
        return "times", ""
    speaks_of_time = {"time", "timestamp", "elapsed", "frame", "sample"} & {*found} or stated_ticks(name)
    return "times" if speaks_of_time else "", " ".join([*thing, last]) or name


def role_of(name: str) -> str:
    """As `timing`, for a name that says nothing else; and "" for any other."""
    role, thing = timing(name)
    return "" if thing else role


def ticks_in_notes(notes: Iterable[str]) -> float | None:
    """Ticks a second, where the comments and titles above a table agree on its unit of time."""
    endings = [found[1] for note in notes if (found := _NOTE_ON_TIME.search(note[:500]))]
    stated = {_TICKS_A_SECOND.get(word) for ending in endings for word in words(ending.replace("'s", ""))}
    stated.discard(None)
    return stated.pop() if len(stated) == 1 else None


def axis_named_by(labels: Iterable[object]) -> str | None:
    """`neurons` for names like cell_1, cell_2; `frames` for names like t0, t1 or 0.5 s; otherwise None."""
    stems = [{word for word in words(str(label)) if not word.isdigit()} for label in labels]
    if stems and all(stem & {"neuron", "cell", "unit", "roi", "cluster"} or stem == {"n"} for stem in stems):
        return "neurons"
    if stems and all(stem & {"frame", "time", "bin"} or stem in ({"t"}, {"f"}, {"ms"}) for stem in stems):
        return "frames"
    return None
