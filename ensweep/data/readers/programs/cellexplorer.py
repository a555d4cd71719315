"""CellExplorer and buzcode: the struct `spikes`, and the curation in `cell_metrics`."""

from functools import partial
from pathlib import Path

import numpy as np

from ensweep.data.faults import reading
from ensweep.data.readers.arrays.contents import Contents
from ensweep.data.readers.arrays.variables import Variables
from ensweep.data.readers.binary_files import open_binary
from ensweep.data.readers.common import coordinates
from ensweep.data.readers.common.curation import from_flags
from ensweep.data.sources import Spikes
from ensweep.support.errors import EnsweepError

SPIKES_ENDING, _METRICS_ENDING = ".spikes.cellinfo.mat", ".cell_metrics.cellinfo.mat"
# For each struct, where its spike times are.
_TIMES = {"spikes": "spikes.times", "cell_metrics": "cell_metrics.spikes.times"}


def recognise(contents: Contents) -> Contents | None:
    variables, path = contents.variables, contents.path
    for struct, times in _TIMES.items():
        ids = next((name for name in (f"{struct}.UID", f"{struct}.cluID") if name in variables), None)
        if ids is None or times not in variables:
            continue
        # A vector of all spikes with a cluID for each is a pair, which the general reader takes.
        if not variables[times].n_lists and variables[ids].length != 1:
            continue
        if "spikes.ts" in variables:
            rate = variables.positive_number("spikes.sr", "spikes.samplingRate")
            variables["spikes.ts"].as_recording = partial(_read, variables, "spikes.ts", ids, rate, path)
        return contents.claimed("CellExplorer", times, partial(_read, variables, times, ids, 1.0, path))
    return None


def _read(variables: Variables, times: str, ids_name: str, rate: float | None, path: Path) -> Spikes:
    ids = variables[ids_name].vector()
    trains = variables[times].lists(len(ids))
    fitting = len(np.unique(ids)) == len(ids) == len(trains)
    spikes = Spikes.from_trains(trains, ids if fitting else None, ticks_per_second=rate, in_samples=not rate)
    spikes.remarks.facts.append(f"variable {times}" + (f", with ids from {ids_name}" if fitting else ""))
    if not fitting:
        doubt = f"{ids_name} does not give each unit an id of its own, so they are numbered from 0"
        spikes.remarks.doubts.append(doubt)
        return spikes
    beside = path.with_name(path.name.removesuffix(SPIKES_ENDING) + _METRICS_ENDING)
    try:
        if ids_name.startswith("cell_metrics"):
            _curate(spikes, variables.within("cell_metrics."))
        elif beside.is_file():
            with reading(beside.name):
                contents = open_binary(beside) or Contents("text", {})
            _curate(spikes, contents.variables.within("cell_metrics."))
    except EnsweepError as error:
        spikes.remarks.doubts.append(f"no unit tagged Bad was left out, because {error}")
    return spikes


def _curate(spikes: Spikes, metrics: Variables) -> None:
    ids = metrics.numbers("UID")
    if ids is None or not np.array_equal(ids, spikes.ids):
        raise EnsweepError("cell_metrics describes other units: compute it again")
    # Tags list cells by their place, from 1.
    if tagged := [each for each in map(metrics.numbers, ("tags.Bad", "tags.Noise")) if each is not None]:
        spikes.quality = from_flags(~np.isin(np.arange(len(ids)) + 1, np.concatenate(tagged)))
    places = [metrics.numbers(f"trilat_{axis}") for axis in "xy"]
    spikes.positions = coordinates.tried(lambda: np.array(places).T, len(ids))
