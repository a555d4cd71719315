"""Which score a search goes by, and in which direction."""

from collections.abc import Callable, Sequence

from ensweep.data.recording import Recording
from ensweep.support.checks import require_choice
from ensweep.support.errors import EnsweepError
from ensweep.sweeping.run_options import SearchOptions
from ensweep.sweeping.stored import MOST_RECORDINGS_ASKED, SCORES, truth_is_no_partition
from ensweep.sweeping.trial import Trial

HIGHER_IS_BETTER = (
    *("ari", "best_match", "activity_f1", "heldout_score"),
    *("log_joint", "log_posterior", "chain_agreement"),
)
LOWER_IS_BETTER = ("sampling_seconds", "seconds_to_ari95", "steps")
NEED_THE_TRUTH = ("ari", "best_match", "activity_f1", "seconds_to_ari95")
_GIVE_TRUTH = "give data.labels, or plant ensembles with data.surrogate=shift data.plant=6"


def choose_metric(
    options: SearchOptions, probes: Sequence[Trial], recording_of: Callable[[Trial], Recording]
) -> tuple[str, bool]:
    """The metric, by default the one that leads the report, and whether higher is better."""
    from_files = list({each.data: each for each in probes if not each.data.is_generated}.values())
    has_truth = all(recording_of(each).labels is not None for each in from_files[:MOST_RECORDINGS_ASKED])
    leading = "best_match" if has_truth and truth_is_no_partition(probes, recording_of) else "ari"
    metric = options.metric or (leading if has_truth else "heldout_score")
    require_choice("search.metric", metric, SCORES)
    if metric in NEED_THE_TRUTH and not has_truth:
        raise EnsweepError(f"search.metric={metric} needs the true ensembles; {_GIVE_TRUTH}.")
    if metric == "heldout_score":
        _require_held_out(probes)
    if options.direction is None and metric not in HIGHER_IS_BETTER + LOWER_IS_BETTER:
        raise EnsweepError(
            f"Neither more nor less {metric} is better by itself; add search.direction=maximize or minimize."
        )
    return metric, options.direction == "maximize" if options.direction else metric in HIGHER_IS_BETTER


def _require_held_out(probes: Sequence[Trial]) -> None:
    for trial in probes:
        if not trial.settings().scores_held_out:
            raise EnsweepError(
                f"sampler={trial.sampler.choice} has no held-out score to search by; {_GIVE_TRUTH}, "
                "or set search.metric."
            )
        if not trial.holdout:
            raise EnsweepError("A search by heldout_score needs frames to hold out; add holdout=0.2.")
