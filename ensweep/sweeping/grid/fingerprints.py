"""What enters a trial's id, so that a stored trial is computed again when, and only when, it would differ."""

from collections.abc import Mapping
from typing import Any

from ensweep.data.recording import Recording
from ensweep.support.text import digest

_FILE_KEYS = (
    "path labels variable kind transpose header row_names cells missing sample_rate time_unit frame_rate "
    "start stop bin_width smooth align window trials average binarize threshold min_neur min_act"
)
_CHAIN_KEYS = "steps initial_ensembles activity_update stop_moved stop_patience snapshots"
# The keys that the ids of a choice's first release cover. Never add one to them: that would change those ids.
_FIRST_KEYS = {
    ("data", "synthetic"): "n_neurons n_frames n_ensembles p lambda0 lambda1 imbalance",
    ("data", "file"): _FILE_KEYS,
    ("data", "alm"): _FILE_KEYS,
    ("sampler", "annealed"): f"{_CHAIN_KEYS} tau q_alpha0 schedule destination newborns birth hyper_update",
    ("sampler", "sequential"): _CHAIN_KEYS,
    ("sampler", "split_merge"): "steps initial_ensembles chains snapshots",
    ("sampler", "ica"): "significance shifts members components",
}
# The earliest stores of format 1 were written without these keys, and with the results of their defaults.
LATE_KEYS = ("newborns",)


def hashed_values(group: str, choice: str, values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict:
    """A key that was added to a choice is left out while it has its default, and so changes no older id."""
    first = _FIRST_KEYS.get((group, choice), " ".join(values)).split()
    return {key: value for key, value in values.items() if key in first or value != defaults[key]}


def file_fingerprints(values: Mapping[str, Any], recording: Recording) -> tuple[str, str]:
    """Of what a method sees that reads only the raster, and of all that any method may see."""
    times = recording.frame_times
    raster = digest(
        {key: value for key, value in values.items() if key not in ("path", "labels", "positions")},
        recording.content_hash(),
        recording.neuron_ids.tolist(),
        None if times is None else times.tolist(),
    )
    extras = recording.observed, recording.joins, recording.positions, recording.given
    if recording.value_kind == "binary" and not recording.n_averaged and all(each is None for each in extras):
        return raster, raster
    positions = None if recording.positions is None else recording.positions.tolist()
    whole = digest(raster, recording.values_hash(), positions)
    return whole if recording.has_gaps else raster, whole
