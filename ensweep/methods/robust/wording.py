"""What `robust` says in plain words: what it chose, and what it could not tell."""

import numpy as np

from ensweep.data.packing import count_spikes
from ensweep.data.recording import Recording
from ensweep.methods.robust.chance import ALPHA
from ensweep.methods.robust.events import a_frame_later
from ensweep.methods.robust.groundwork import Groundwork
from ensweep.support.text import counted

# With less than any of these, even a strong ensemble is often missed, so finding none says nothing.
LEAST_NEURONS, LEAST_FRAMES, LEAST_BURSTS = 5, 100, 10
# Where the typical shifted copy scores this high, chance itself makes good ensembles.
REGROUPING_SCORE = 30.0
# Coefficients of variation of a gain that is worth a word, and of one that is plain to the eye.
NOTABLE_GAIN, STRONG_GAIN = 0.3, 1.0
_EVENTS = {"counts": "each neuron's highest counts", "traces": "the largest rises of each trace"}


def notes(
    recording: Recording,
    ground: Groundwork,
    durations: np.ndarray,
    n_shifts: int,
    n_left_out: int,
    gain_spread: float,
) -> tuple[str, ...]:
    window = _frames(recording, 1 << ground.scales[0].pool_shift)
    scale = f"Time scale: ensembles were looked for in windows of {window}"
    if len(durations):
        scale += f", and stay on for about {_frames(recording, float(np.median(durations)))}"
    if recording.value_kind in _EVENTS:
        events = f"{_EVENTS[recording.value_kind]}, weighed by their size"
    else:
        lasts = ground.events.starts[-1] < count_spikes(recording.bits).sum()
        events = "the onsets of each neuron's activity" if lasts else "each neuron's active frames"
    said = [f"{scale}.", f"Events are {events}."]
    if n_shifts:
        failed = f" {counted(n_left_out, 'further group')} did not pass." * (n_left_out > 0)
        said.append(
            f"An ensemble must recur in another fit, and beat chance at p < {ALPHA}. P-values come from a "
            f"tail fitted to the best scores of {n_shifts} shifted copies; close calls get more.{failed}"
        )
    if gain_spread > NOTABLE_GAIN:
        said.append(f"The whole population's rate varies by about {gain_spread:.0%}, which is no ensemble.")
    return tuple(said)


def doubts(
    recording: Recording, n_ensembles: int, null: np.ndarray, was_cut: bool, gain_spread: float
) -> tuple[str, ...]:
    said = []
    if n_ensembles and not len(null):
        said.append("These ensembles were not yet tested against chance, and may not be real.")
    if was_cut:
        said.append(
            "The steps ran out before the search had ended, so ensembles may be missing. Raise "
            "sampler.steps, or leave it out."
        )
    if not n_ensembles and (lack := _lack(recording)):
        said.append(
            f"Cannot tell whether there are ensembles: {lack}. None stands out from chance, but so little "
            "data could hide them."
        )
    elif not n_ensembles and len(null) and np.median(null) > REGROUPING_SCORE:
        said.append(
            "Cannot tell whether there are ensembles: the neurons form groups however they are shifted in "
            "time, as they do under a strictly periodic stimulus, and none here is better than those."
        )
    elif not n_ensembles and gain_spread > STRONG_GAIN:
        said.append("The neurons do fire together, but all at once: no group stands out from the population.")
    return tuple(said)


def _lack(recording: Recording) -> str | None:
    bursts = count_spikes(recording.bits & ~a_frame_later(recording.bits))
    bursts = bursts[bursts > 0]
    if recording.n_averaged:
        return (
            "in an average over trials each neuron has about one bump, and bumps coincide by chance "
            "(single trials, with data.average=false, say more)"
        )
    if len(bursts) < LEAST_NEURONS:
        return f"the recording has only {counted(len(bursts), 'active neuron')}"
    if recording.n_frames < LEAST_FRAMES:
        return f"the recording has only {counted(recording.n_frames, 'frame')}"
    if np.median(bursts) < LEAST_BURSTS:
        return f"the typical neuron becomes active only {counted(int(np.median(bursts)), 'time')}"
    return None


def _frames(recording: Recording, count: float) -> str:
    text = counted(round(count), "frame")
    if recording.frame_times is None or recording.n_frames < 2:
        return text
    return f"{text} ({round(count) * np.median(np.diff(recording.frame_times)):.2g} s)"
