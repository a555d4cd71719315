"""The unit of spike times: stated by the file, given by the user, or assumed and then put to the test."""

import numpy as np

from ensweep.data.blocks import chunks
from ensweep.data.options import TICKS_PER_SECOND, FileOptions
from ensweep.data.sources import AmbiguousInput, Remarks, Spikes, is_whole
from ensweep.support.errors import EnsweepError

HOUR, DAY = 3600, 86400
# A population fires at 0.1 to 50 Hz, which milliseconds taken for seconds turn into 0.05 Hz or less.
SLOWEST_PLAUSIBLE_HZ = 0.05
# No neuron keeps this up, as its refractory period is a millisecond or two.
FASTEST_PLAUSIBLE_HZ = 1000
# A rate from fewer spikes than this says little.
_FEWEST_SPIKES = 20
# Intervals under 1 would break the refractory period if they were milliseconds; sorters allow about 1%.
_MOST_SHORT_INTERVALS = 0.1
_SPIKES_SAMPLED = 10**6


class SpikeClock:
    """`first` and `last` are the times of the first and the last spike, in seconds."""

    def __init__(self, spikes: Spikes, options: FileOptions, remarks: Remarks) -> None:
        self._spikes, self._options, self._remarks = spikes, options, remarks
        extremes, whole = _extremes(spikes)
        given = options.sample_rate or TICKS_PER_SECOND.get(options.time_unit or "")
        stated = spikes.ticks_per_second
        rate = float(given or stated or 1)
        self.ticks_per_second, self.is_assumed = rate, not (given or stated)
        self.first, self.last = self.seconds(extremes).tolist()
        if stated not in (None, rate):
            remarks.doubts.append(f"the file counts {stated:g} ticks a second, but your {given:g} is used")
        if self.is_assumed and (spikes.in_samples or (whole and extremes[1] > HOUR)):
            raise AmbiguousInput(
                f"the spike times run to {extremes[1]:,.0f} and seem to be samples, but no rate is stated: "
                "set data.sample_rate in Hz, or data.time_unit to s, ms or us"
            )
        if self.is_assumed and whole and len(spikes.times):
            remedy = "set data.time_unit or data.sample_rate"
            remarks.doubts.append(f"whole-numbered spike times were taken as seconds: {remedy}")
        unit = "seconds" if rate == 1 else f"ticks of {rate:g} Hz"
        remarks.facts.append(f"times {'taken as' if self.is_assumed else 'in'} {unit}")

    def seconds(self, ticks: np.ndarray) -> np.ndarray:
        exact = ticks.astype(np.float64)
        if ticks.dtype.kind == "f" and ticks.dtype.itemsize < 8:
            # The float32 nearest to an edge may lie below it, by up to half of its spacing.
            exact += np.spacing(np.abs(ticks)).astype(np.float64) / 2
        return exact / self.ticks_per_second

    def check_rates(self) -> None:
        """Asks for the unit where seconds were assumed and give rates that no population has."""
        duration, spikes = self.last - self.first, self._spikes
        if len(spikes.times) < _FEWEST_SPIKES or duration <= 0:
            return
        rate = len(spikes.times) / (duration * len(spikes.ids))
        if rate > FASTEST_PLAUSIBLE_HZ:
            self._remarks.doubts.append(
                f"the spikes span {duration:.3g} s, so each unit fires {rate:,.0f} times a second: "
                "check data.time_unit and data.sample_rate"
            )
        if self.is_assumed and rate < SLOWEST_PLAUSIBLE_HZ and not _has_short_intervals(spikes):
            doubt = (
                f"taken as seconds, the spikes span {duration:,.0f} s, and each unit fires only once in "
                f"{1 / rate:,.0f} s: set data.time_unit=ms if the times are milliseconds, or data.time_unit=s"
            )
            # Bins this wide may be meant in the file's own unit, and then the raster is right in any case.
            if (self._options.bin_width or 0) < 1:
                raise AmbiguousInput(doubt)
            self._remarks.doubts.append(doubt)


def _extremes(spikes: Spikes) -> tuple[np.ndarray, bool]:
    """The lowest and the highest time, and whether all are whole numbers."""
    found, whole = [], True
    for span, ticks in chunks(spikes.times):
        if not np.isfinite(ticks).all():
            bad = int(np.argmin(np.isfinite(ticks)))
            spike = f"spike {span.start + bad + 1}, of unit {spikes.ids[spikes.rows[span][bad]]}"
            raise EnsweepError(f"{spike}, has the time {ticks[bad]}: remove it")
        found += [ticks.min(), ticks.max()]
        whole = whole and is_whole(ticks)
    return np.array([min(found, default=0), max(found, default=0)], dtype=spikes.times.dtype), whole


def _has_short_intervals(spikes: Spikes) -> bool:
    times, units = np.asarray(spikes.times[:_SPIKES_SAMPLED], dtype=np.float64), spikes.rows[:_SPIKES_SAMPLED]
    order = np.lexsort((times, units))
    intervals = np.diff(times[order])[units[order][1:] == units[order][:-1]]
    return int(np.count_nonzero((intervals > 0) & (intervals < 1))) > _MOST_SHORT_INTERVALS * len(intervals)
