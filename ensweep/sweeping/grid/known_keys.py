"""Refuses a key that no trial of a grid has, and says what was probably meant."""

import difflib

from ensweep.support.errors import EnsweepError
from ensweep.sweeping.trial import GROUPS


def check_keys(
    keys: list[str],
    combinations: set[tuple[str, ...]],
    keys_of: dict[tuple[str, str], list[str]],
    run_keys: list[str],
) -> None:
    used = {pair for choices in combinations for pair in zip(GROUPS, choices, strict=True)}
    general = [*run_keys, *GROUPS, "seed", "holdout"]
    known = {*general, *(key for pair in used for key in keys_of.get(pair, ()))}
    samplers = sorted({sampler for _, sampler, _ in combinations})
    for key in keys:
        if key.partition(".")[0] == "prior" and not any(prior for _, _, prior in combinations):
            raise EnsweepError(f"There is no prior in sampler={' or '.join(samplers)}; leave out {key}.")
        if key in known:
            continue
        if owners := [f"{group}={choice}" for (group, choice), own in keys_of.items() if key in own]:
            raise EnsweepError(f"No trial of this grid has {key}; it belongs to {' or '.join(owners)}.")
        every = sorted(known.union(*keys_of.values(), ["sweep", "zip"]))
        close = [each for each in every if each.endswith(f".{key}")] or difflib.get_close_matches(
            key, every, 1
        )
        remedy = f"did you mean {close[0]}?" if close else f"see ensweep sampler={','.join(samplers)} --help."
        raise EnsweepError(f"There is no key {key}; {remedy}")
