"""What a study measures of each ensemble and of each session."""

from collections.abc import Mapping

import numpy as np

from ensweep.methods.inference import Inference

MEASURES = ("ensembles_found", "size", "share_of_neurons", "rate", "duration", "overlap")
# And one for each variable, whose name follows this.
FOLLOWING = "follows_"


def ensemble_measures(fitted: Inference, frame_length: float) -> dict[str, np.ndarray]:
    """A row an ensemble. Times are in the unit of `frame_length`."""
    count = fitted.ensembles_found
    groups = {name: column[:count] for name, column in fitted.groups.items()}
    is_on = fitted.activity[:count] > 0.5
    # robust's own expected number of activations is far too high for an ensemble of few members.
    onsets = np.count_nonzero(np.diff(is_on.astype(np.int8), prepend=0) == 1, axis=1)
    # A method's own estimate also sees activations that are shorter than a frame.
    frames = groups.get("duration", is_on.sum(axis=1) / np.where(onsets, onsets, np.nan))
    return {
        "ensemble": np.arange(count),
        "size": np.array([len(rows) for rows in fitted.members], np.int64),
        "rate": onsets / (np.count_nonzero(~np.isnan(fitted.activity[:count]), axis=1) * frame_length),
        "duration": frames * frame_length,
        **{name: groups[name] for name in ("p_value", "stability") if name in groups},
        "suspect": np.array(fitted.suspects or [""] * count, str),
    }


def session_measures(
    fitted: Inference, frame_length: float, following: Mapping[str, np.ndarray]
) -> dict[str, float]:
    """Of the ensembles that are not suspect. With none of those, what describes an ensemble is NaN.

    `following` has for each variable whether each ensemble follows it.
    """
    ensembles = ensemble_measures(fitted, frame_length)
    is_sound = ensembles["suspect"] == ""
    table = fitted.member_table
    memberships = np.bincount(table["row"][np.isin(table["ensemble"], np.flatnonzero(is_sound))])
    n_members = np.count_nonzero(memberships)

    def mean(values: np.ndarray) -> float:
        known = values[is_sound & ~np.isnan(values)]
        return float(known.mean()) if len(known) else np.nan

    return {
        "ensembles_found": int(is_sound.sum()),
        "suspect_ensembles": int((~is_sound).sum()),
        "size": mean(ensembles["size"]),
        "share_of_neurons": float(n_members / len(fitted.labels)),
        "rate": mean(ensembles["rate"]),
        "duration": mean(ensembles["duration"]),
        "overlap": float(np.count_nonzero(memberships > 1) / n_members) if n_members else np.nan,
        **{FOLLOWING + name: mean(follows) for name, follows in following.items()},
    }
