"""SONATA's spike reports, as BMTK, NEST and the Blue Brain tools write them."""

import re
from functools import partial

from ensweep.data.readers.arrays.axis_labels import ticks_per_second
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.variables import Priority, Variable, Variables
from ensweep.data.readers.common.joining import side_by_side
from ensweep.data.sources import Spikes
from ensweep.support.errors import EnsweepError

# The format counts in milliseconds unless the attribute `units` says otherwise.
_TICKS_PER_SECOND = 1000


def recognise(contents: Contents) -> Contents | None:
    stored = contents.variables
    # Early versions have no populations, and call the nodes gids.
    timed = [name.rpartition("/")[0] for name in stored if re.fullmatch(r"spikes(/[^/]+)?/timestamps", name)]
    groups = {at: f"{at}/{key}" for at in timed for key in ("gids", "node_ids") if f"{at}/{key}" in stored}
    if not groups:
        return None
    variables = dict(stored)
    for group, nodes in groups.items():
        times, read = stored[f"{group}/timestamps"], partial(_read, stored, {group: nodes})
        times.as_recording = stored[nodes].as_recording = read
        variables[group] = Variable(f"{times.length} spikes", read, priority=Priority.LAST_RESORT)
    read = partial(_read, stored, groups)
    variables["spikes"] = Variable(f"{len(groups)} population{'s' * (len(groups) > 1)}", read)
    return Contents("SONATA", variables, "spikes")


def _read(stored: Variables, groups: dict[str, str]) -> Spikes:
    populations = {}
    for group, nodes in groups.items():
        times = stored[f"{group}/timestamps"]
        rate = ticks_per_second(times.units) if times.units else _TICKS_PER_SECOND
        if times.length:
            spikes = Spikes.from_pairs(times.vector(), stored[nodes].vector(), ticks_per_second=rate)
            populations[group.removeprefix("spikes/")] = spikes
    if not populations:
        raise EnsweepError("no node fired, so there are no spikes: check the simulation")
    return side_by_side(populations)
