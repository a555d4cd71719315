"""Trains of times whose names say that they are events, or spikes that nobody sorted."""

import re

from ensweep.data.readers.common import names
from ensweep.data.sources import Remarks, listing

_EVENT_WORDS = {
    *("event", "evt", "marker", "trigger", "trig", "ttl", "sync", "strobed", "kbd", "keyboard", "allfile"),
    *("start", "stop", "end", "onset", "offset", "sweep", "trial", "epoch", "pulse", "din", "dio", "digital"),
    *("stim", "stimulus", "stimuli", "cue", "tone", "light", "laser", "opto", "odor", "flash", "shock"),
    *("reward", "lick", "lever", "press", "poke", "nosepoke"),
}
_QUALIFIERS = {"on", "off", "in", "out", "left", "right", "time", "timestamp", "ts", "s", "ms", "recording"}
# Plexon ends a channel's unsorted spikes with U or i.
_LETTERED = re.compile(r"(.*\d[_ ]?)([Ui])")


def non_neurons(ids: list[str], remarks: Remarks) -> tuple[list[str], list[str]]:
    """Those that are events, and those that are unsorted."""
    events, unsorted = list(filter(_is_event, ids)), [each for each in ids if _is_unsorted(each, ids)]
    if len(events) == len(ids):
        return [], []
    # Where nothing was sorted, the channels are the neurons.
    unsorted = [] if len({*events, *unsorted}) == len(ids) else unsorted
    for left_out, cause in ((events, "events, which data.align can use"), (unsorted, "unsorted spikes")):
        if left_out:
            note = f"left out {listing(map(repr, left_out))}"
            remarks.facts.append(note)
            remarks.doubts.append(f"{note}, as {cause}: data.cells=all keeps them as neurons")
    unnumbered = [each for each in ids if not names.is_numbered(each) and each not in events + unsorted]
    if 0 < 2 * len(unnumbered) < len(ids) - len(events):
        remarks.doubts.append(
            f"read {listing(map(repr, unnumbered))} as neurons, though the others are numbered: "
            "if these are events, remove them"
        )
    return events, unsorted


def _is_event(name: str) -> bool:
    """Sweep_Start and TTL2 are events, and reward_cell_3 is not."""
    words = {word for word in names.words(name.replace("AllFile", "allfile")) if not word.isdigit()}
    words -= _QUALIFIERS
    return bool(words) and all({word, word.removesuffix("s")} & _EVENT_WORDS for word in words)


def _is_unsorted(name: str, ids: list[str]) -> bool:
    """A letter marks nothing where the units of its channel have counted up to it."""
    found = _LETTERED.fullmatch(name)
    return "unsorted" in name.lower() or bool(found and found[1] + chr(ord(found[2]) - 1) not in ids)
