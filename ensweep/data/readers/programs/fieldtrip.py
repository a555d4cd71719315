"""FieldTrip's spikes: a label a unit, with raw timestamps or with times around each trial's trigger."""

from functools import partial

import numpy as np

from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.variables import Variables, parent_of
from ensweep.data.readers.common.joining import one_after_another
from ensweep.data.sources import Spikes


def recognise(contents: Contents) -> Contents | None:
    found = []
    labels = [name for name in contents.variables if name.endswith(".label") and ".cfg." not in name]
    for struct in map(parent_of, labels):
        spike = contents.variables.within(struct)
        raw, cut = "timestamp" in spike, {"time", "trial", "trialtime"} <= spike.keys()
        if raw:
            spike["timestamp"].as_recording = partial(_read_raw, spike)
        if cut:
            spike["time"].as_recording = partial(_read_trials, spike)
        if (raw or cut) and spike["label"].strings():
            found.append(struct + ("time" if cut else "timestamp"))
    return contents.claimed("FieldTrip", found[0]) if len(found) == 1 else None


def _read_raw(spike: Variables) -> Spikes:
    labels, header = spike["label"].strings(), spike.within("hdr.")
    rate, ticks = header.positive_number("Fs"), header.positive_number("TimeStampPerSample")
    rate = rate * ticks if rate and ticks else header.positive_number("FileHeader.Frequency", "ADFrequency")
    trains = spike["timestamp"].lists(len(labels))
    return Spikes.from_trains(trains, labels, ticks_per_second=rate, in_samples=True)


def _read_trials(spike: Variables) -> Spikes:
    labels, spans = spike["label"].strings(), np.asarray(spike["trialtime"].value(), dtype=np.float64)
    units = list(zip(spike["time"].lists(len(labels)), spike["trial"].lists(len(labels)), strict=True))
    segments = [[times[trials == trial + 1] for times, trials in units] for trial in range(len(spans))]
    return one_after_another(segments, spans, labels)
