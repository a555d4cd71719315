"""NWB's table of sorted units."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ensweep.data.readers.common import coordinates, curation
from ensweep.data.readers.nwb.tables import flat_columns, name_of, ragged_column
from ensweep.data.readers.nwb.trials import add_timing, trial_stops
from ensweep.data.recording import plain_ids
from ensweep.data.sources import Spikes
from ensweep.data.spans import lie_within, next_starts, observed_in
from ensweep.support.errors import EnsweepError

_ELECTRODES = "general/extracellular_ephys/electrodes"
_TRIAL_OF_SPIKE = ("trialsID", "trials", "spike_trials")


def read_units(path: Path, name: str) -> Spikes:
    with h5py.File(path, "r") as file:
        units = file[name]
        times, ends = units["spike_times"][()], units["spike_times_index"][()].astype(np.int64)
        counts = np.diff(ends, prepend=0)
        if counts.min() < 0 or ends[-1] != len(times):
            raise EnsweepError(
                f"{name}/spike_times_index does not match the spike times: export the file again"
            )
        spikes = Spikes.from_counts(times, counts, _ids(units), ticks_per_second=1)
        columns = flat_columns(units)
        spikes.quality = curation.from_columns(columns)
        spikes.positions = coordinates.tried(lambda: _positions(units, columns), len(ends))
        add_timing(spikes, file)
        if not _add_trial_starts(spikes, units, ends) and "obs_intervals" in units:
            _add_observation(spikes, ragged_column(units, "obs_intervals"), ends)
    return spikes


def _ids(units: Any) -> np.ndarray:
    """Some files number the units of each probe anew."""
    ids = plain_ids(units["id"][()])
    if len(np.unique(ids)) == len(ids) or "electrode_group" not in units:
        return ids
    groups = units["electrode_group"]
    are_links = h5py.check_ref_dtype(groups.dtype)
    named = [name_of(units.file[each]) for each in groups[()]] if are_links else plain_ids(groups[()])
    return np.array([f"{group}:{each}" for group, each in zip(named, ids, strict=True)])


def _add_trial_starts(spikes: Spikes, units: Any, ends: np.ndarray) -> bool:
    """Against the standard, some files count each spike from the start of its trial, which a column names."""
    columns = (key for key in _TRIAL_OF_SPIKE if key in units and units[key].shape == spikes.times.shape)
    column, trials = next(columns, None), spikes.trials
    if column is None or trials is None or not len(spikes.times):
        return False
    numbers, order = units[column][()], np.argsort(trials.columns["id"])
    of_spike = order[np.minimum(np.searchsorted(trials.columns["id"], numbers, sorter=order), len(order) - 1)]
    # On the recording's clock, spikes move with their trials' starts.
    if np.std(spikes.times) >= np.std(spikes.times - trials.starts[of_spike]):
        return False
    if not np.array_equal(trials.columns["id"][of_spike], numbers):
        raise EnsweepError(
            f"spike times count from the start of each trial, and {column} names trials that are not in "
            "the table: export the file with times on the recording's clock"
        )
    spikes.times = spikes.times + trials.starts[of_spike]
    spikes.remarks.facts.append(f"spike times counted from the start of their trials ({column})")
    spans = np.column_stack([trials.starts, trial_stops(trials)])
    held = [spans[own.min() : own.max() + 1] if len(own) else spans for own in np.split(of_spike, ends[:-1])]
    _add_observation(spikes, held, ends)
    return True


def _add_observation(spikes: Spikes, stated: list[np.ndarray], ends: np.ndarray) -> None:
    trials, observed = spikes.trials, []
    for starts, stops in (spans.reshape(-1, 2).T for spans in stated):
        # An interval that was copied from a trial with no stated end lasts until the next trial.
        following = np.nextafter(next_starts(starts, trials.starts if trials else starts), 0)
        observed.append(observed_in(np.column_stack([starts, np.where(np.isnan(stops), following, stops)])))
    spikes.observed_times, trains = observed, np.split(spikes.times, ends[:-1])
    if 2 * sum(map(np.count_nonzero, map(lie_within, observed, trains))) < len(spikes.times):
        doubt = "most spikes lie outside their units' obs_intervals, and count as unobserved"
        spikes.remarks.doubts.append(f"{doubt}: check that column")
    if trials:
        stops = trials.columns.get("stop_time", trials.starts)
        middles = np.where(np.isfinite(stops), (trials.starts + stops) / 2, trials.starts)
        spikes.observed = np.array([lie_within(spans, middles) for spans in observed])


def _positions(units: Any, columns: dict[str, np.ndarray]) -> np.ndarray | None:
    """A unit's own coordinates, or else those of its electrodes."""
    if (own := coordinates.in_columns(columns)) is not None:
        return own
    electrodes = flat_columns(units.file[_ELECTRODES])
    sites = coordinates.in_columns(electrodes)
    if sites is None:
        return None
    if "peak_channel_id" in columns:
        row_of = {each: row for row, each in enumerate(electrodes["id"].tolist())}
        return sites[[row_of[each] for each in columns["peak_channel_id"].tolist()]]
    if "max_electrode" in columns:
        return sites[columns["max_electrode"]]
    return np.array([sites[rows].sum(axis=0) / len(rows) for rows in ragged_column(units, "electrodes")])
