"""What `robust` says in plain words: what it chose, what it set aside, and what it could not tell."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from ensweep.data.packing import count_spikes
from ensweep.data.recording import Recording
from ensweep.methods.matching import Members, jaccard_table
from ensweep.methods.robust.constants import RULES
from ensweep.methods.robust.fits import ShiftTest, Vote
from ensweep.methods.robust.kernels.products import Events
from ensweep.methods.robust.pruning import REASONS
from ensweep.methods.robust.signals import KINDS
from ensweep.methods.robust.spectrum import time_scales
from ensweep.methods.robust.timing import population_bursts
from ensweep.support.text import counted

# With less than any of these, even a strong ensemble is often missed, so finding none says nothing.
LEAST_NEURONS, LEAST_FRAMES, LEAST_BURSTS = 5, 100, 10
# A candidate is worth a word from this many times the least score.
STRONG = 3
NOT_RECURRING, NOT_SIGNIFICANT = "no other fit found it", "shifted copies have groups that score as high"


def notes(
    recording: Recording, events: Events, kind: str, ballot: Vote, test: ShiftTest, n_fits: int
) -> tuple[str, ...]:
    passed, scales = test.passed(ballot), time_scales(events.n_ticks)
    reach = _range(_length(recording, events, each) for each in (1, scales[-1]))
    scale = f"Time scale: ensembles were looked for at {reach}"
    if passed.any():
        durations, activations = ballot.fit.duration[passed], ballot.fit.n_activations[passed]
        lengths = _range(_length(recording, events, each) for each in (durations.min(), durations.max()))
        scale += f"; an activation lasts {lengths}"
    said = [f"{scale}.", f"Events are {KINDS[kind]}."]
    if recording.given is not None:
        said.append(
            f"Each neuron's baseline was allowed to depend on {', '.join(recording.given.names)}: these "
            "ensembles are beyond that."
        )
    said.append(
        f"A p-value is an ensemble's rank among the best scores of {len(test.null):,} copies in which each "
        "neuron was shifted in time; the null is independent neurons. Ensembles are reported at p < "
        f"{test.level:g}" + f", if another of the {n_fits} fits has them too" * (n_fits > 1) + "."
    )
    if passed.any():
        counts = _range(f"{each:,.0f}" for each in (activations.min(), activations.max()))
        said.append(
            f"A membership's probability is computed, not sampled, and rests on {counts} activations."
        )
    return (*said, *_set_aside(ballot, test))


def _set_aside(ballot: Vote, test: ShiftTest) -> list[str]:
    """The strong candidates that are not reported, each once, and unless they only repeat an ensemble."""
    passed, members = test.passed(ballot), ballot.fit.members
    dropped = [
        (score, np.array(rows, int), REASONS[rule]) for rule, score, rows in ballot.fit.history["set_aside"]
    ]
    dropped += [
        (ballot.fit.scores[each], members[each], NOT_SIGNIFICANT if ballot.recurs[each] else NOT_RECURRING)
        for each in np.flatnonzero(~passed)
    ]
    known, reasons = [members[each] for each in np.flatnonzero(passed)], []
    for score, rows, reason in sorted(dropped, key=lambda each: -each[0]):
        if (
            score > STRONG * RULES.least_score
            and jaccard_table([rows], known).max(initial=0) < RULES.same_members / 2
        ):
            known.append(rows)
            reasons.append(reason)
    return [
        f"Set aside {counted(count, 'strong candidate')}{', each' * (count > 1)} because {reason}."
        for reason, count in Counter(reasons).items()
    ]


def doubts(
    recording: Recording, events: Events, members: Members, ballot: Vote, test: ShiftTest
) -> tuple[str, ...]:
    said = []
    if ballot.fit.history["was_cut"]:
        said.append(
            "The steps ran out before the search had ended, so ensembles may be missing. Raise "
            "sampler.steps, or leave it out."
        )
    if members:
        return tuple(said)
    if lack := _lack(recording):
        said.append(
            f"Cannot tell whether there are ensembles: {lack}. None stands out from chance, but so little "
            "data could hide them."
        )
    elif bursts := population_bursts(events):
        every = _length(recording, events, events.n_ticks / bursts.number)
        length = _range(_length(recording, events, each) for each in bursts.lengths)
        said.append(
            "The neurons do fire together, but all at once: no group stands out from the population. It has "
            f"{counted(bursts.number, 'burst')}, one every {every}, most of them {length} long."
        )
    elif ballot.recurs.any() and test.null.any():
        said.append(
            "Cannot tell whether there are ensembles: the neurons form groups however they are shifted in "
            "time, as they do if their firing is periodic or comes in a few long bouts, and none here is "
            "better than those."
        )
    return tuple(said)


def _lack(recording: Recording) -> str | None:
    a_frame_later = recording.bits << np.uint64(1)
    a_frame_later[:, 1:] |= recording.bits[:, :-1] >> np.uint64(63)
    bursts = count_spikes(recording.bits & ~a_frame_later)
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


def _range(ends: Iterable[str]) -> str:
    """Ends that read the same are said once."""
    return " to ".join(dict.fromkeys(ends))


def _length(recording: Recording, events: Events, ticks: float) -> str:
    frames = ticks * recording.n_frames / events.n_ticks
    if not recording.frame_width:
        return counted(round(frames), "frame")
    seconds = float(f"{frames * recording.frame_width:.2g}")
    return f"{1000 * seconds:g} ms" if seconds < 1 else f"{seconds:g} s"
