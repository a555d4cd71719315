"""wave_clus: a times_*.mat a channel, whose cluster_class has the cluster and the ms of each spike."""

from functools import partial

from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.variables import Variable
from ensweep.data.readers.common.curation import from_flags
from ensweep.data.sources import Spikes
from ensweep.support.errors import EnsweepError


def recognise(contents: Contents) -> Contents | None:
    variables = contents.variables
    if variables.shape_of("cluster_class")[1:] != (2,):
        if {"spikes", "index"} <= variables.keys() and variables.within("par."):
            remedy = "sort them, and give the times_*.mat file"
            raise EnsweepError(f"these are wave_clus's spikes before sorting: {remedy}")
        return None
    variables["cluster_class"].as_recording = partial(_read, variables["cluster_class"])
    for name in variables.keys() & {"spikes", "inspk"}:
        variables[name].as_recording = partial(_refuse, name)
    return Contents("wave_clus", variables, "cluster_class", first_index=1)


def _read(classes: Variable) -> Spikes:
    clusters, milliseconds = classes.value().T
    spikes = Spikes.from_pairs(milliseconds, clusters, ticks_per_second=1000)
    spikes.quality = from_flags(spikes.ids != 0)
    spikes.remarks.facts.append("variable cluster_class, whose cluster 0 is unassigned")
    return spikes


def _refuse(name: str) -> Spikes:
    raise EnsweepError(f"in wave_clus, {name} describes the waveforms: set data.variable=cluster_class")
