"""The unit of spike times: stated by the file, given by the user, or assumed and then put to the test."""

from dataclasses import dataclass

import numpy as np

from ensweep.data.blocks import chunks
from ensweep.data.options import SECONDS_PER_UNIT, FileOptions
from ensweep.data.preprocessing.binning import in_seconds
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


@dataclass(frozen=True)
class Clock:
    ticks_per_second: float
    first: float
    last: float
    """The first and the last spike, in seconds."""
    assumed: bool


def read_clock(spikes: Spikes, options: FileOptions, remarks: Remarks) -> Clock:
    lowest, highest, whole = [], [], True
    for span, ticks in chunks(spikes.times):
        if not np.isfinite(ticks).all():
            spike = span.start + int(np.argmin(np.isfinite(ticks)))
            unit = spikes.ids[spikes.rows[spike]]
            raise EnsweepError(
                f"spike {spike + 1}, of unit {unit}, has the time {spikes.times[spike]}: remove it"
            )
        lowest.append(ticks.min())
        highest.append(ticks.max())
        whole = whole and is_whole(ticks)
    extremes = np.array([min(lowest, default=0), max(highest, default=0)], dtype=spikes.times.dtype)

    given = options.sample_rate or (options.time_unit and round(1 / SECONDS_PER_UNIT[options.time_unit]))
    rate = given or spikes.ticks_per_second
    if given and spikes.ticks_per_second not in (None, given):
        remarks.doubts.append(
            f"the file counts {spikes.ticks_per_second:g} ticks a second, but your {given:g} is used"
        )
    if not rate and (spikes.in_samples or (whole and extremes[1] > HOUR)):
        raise AmbiguousInput(
            f"the spike times run to {extremes[1]:,.0f} and seem to be samples, but no rate is stated: "
            "set data.sample_rate in Hz, or data.time_unit to s, ms or us"
        )
    if not rate and whole and len(spikes.times):
        remarks.doubts.append(
            "whole-numbered spike times were taken as seconds: set data.time_unit or data.sample_rate"
        )
    if not rate:
        remarks.facts.append("times taken as seconds")
    else:
        remarks.facts.append("times in seconds" if rate == 1 else f"times in ticks of {rate:g} Hz")
    first, last = in_seconds(extremes, float(rate or 1))
    return Clock(float(rate or 1), float(first), float(last), assumed=not rate)


def check_rates(spikes: Spikes, clock: Clock, options: FileOptions, remarks: Remarks) -> None:
    """Asks for the unit where seconds were assumed and give rates that no population has."""
    duration, n_spikes = clock.last - clock.first, len(spikes.times)
    if n_spikes < _FEWEST_SPIKES or duration <= 0:
        return
    rate = n_spikes / (duration * len(spikes.ids))
    if rate > FASTEST_PLAUSIBLE_HZ:
        remarks.doubts.append(
            f"the spikes span {duration:.3g} s, so each unit fires {rate:,.0f} times a second: "
            "check data.time_unit and data.sample_rate"
        )
    if not clock.assumed or rate >= SLOWEST_PLAUSIBLE_HZ or _has_short_intervals(spikes):
        return
    doubt = (
        f"taken as seconds, the spikes span {duration:,.0f} s, and each unit fires only once in "
        f"{1 / rate:,.0f} s: set data.time_unit=ms if the times are milliseconds, or data.time_unit=s"
    )
    # Bins this wide may be meant in the file's own unit, and then the raster is right whatever that is.
    if options.bin_width is None or options.bin_width < 1:
        raise AmbiguousInput(doubt)
    remarks.doubts.append(doubt)


def _has_short_intervals(spikes: Spikes) -> bool:
    times, units = np.asarray(spikes.times[:_SPIKES_SAMPLED], dtype=np.float64), spikes.rows[:_SPIKES_SAMPLED]
    order = np.lexsort((times, units))
    intervals = np.diff(times[order])[units[order][1:] == units[order][:-1]]
    return int(np.count_nonzero((intervals > 0) & (intervals < 1))) > _MOST_SHORT_INTERVALS * len(intervals)
