"""`ensweep.simulate`: any generator, from Python."""

import difflib
import functools
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from ensweep.data.recording import Recording
from ensweep.data.simulation.generators import GENERATORS
from ensweep.support.errors import EnsweepError

Probabilities = float | Sequence[float] | np.ndarray


# Defaults that can be told from the same numbers given by the caller, as each generator has its own.
class _DefaultInt(int): ...


class _DefaultFloat(float): ...


_NEURONS, _FRAMES, _ENSEMBLES = map(_DefaultInt, (500, 1000, 10))
_P, _LAMBDA0, _LAMBDA1, _IMBALANCE = map(_DefaultFloat, (0.1, 0.01, 0.6, 1.0))


def _name_may_lead(draw: Callable[..., Recording]) -> Callable[..., Recording]:
    """Lets a generator's name stand before the sizes, which keep their positions without it."""

    @functools.wraps(draw)
    def with_name(*arguments: Any, **keys: Any) -> Recording:
        if arguments and isinstance(arguments[0], str) and "data" not in keys:
            return draw(*arguments[1:], data=arguments[0], **keys)
        return draw(*arguments, **keys)

    return with_name


@_name_may_lead
def simulate(
    n_neurons: int = _NEURONS,
    n_frames: int = _FRAMES,
    n_ensembles: int = _ENSEMBLES,
    *,
    p: Probabilities = _P,
    lambda0: Probabilities = _LAMBDA0,
    lambda1: Probabilities = _LAMBDA1,
    imbalance: float = _IMBALANCE,
    seed: int = 0,
    data: str | None = None,
    **keys: Any,
) -> Recording:
    """Draw a recording whose ensembles are known.

    The keywords are the `data.*` keys of a sweep. The defaults in the signature are those of the paper's
    model; every other generator has its own, given below in brackets.

    Parameters
    ----------
    n_neurons, n_frames, n_ensembles : int
        The size. "lifelike" has 300, 4000 and 8; "moelter" 469, 7200 and 10; "herzog" 150, 500 and 12.
        These three allow `n_ensembles=0`, for a null.
    p : float
        The probability that an ensemble starts in a frame ("lifelike" 0.03, "moelter" 0.005).
    lambda0, lambda1 : float
        In the paper's model, the probability that a member fires when its ensemble is off, and when it is
        on. There, these two and `p` may each be a list with one number an ensemble.
    imbalance : float
        In the paper's model, sizes fall geometrically, and the first is this many times the last.
    seed : int
        Decides every draw.
    data : {"synthetic", "lifelike", "moelter", "herzog", "regime", "trap"}
        The generator; "synthetic", the paper's model, unless `regime` or `trap` is given. Its name may
        also come first, as in `simulate("lifelike", 200, 3000)`.
    **keys
        For any generator:

        - surrogate ("none"): "shift" shifts each neuron circularly in time, which destroys every ensemble.
        - plant (0): then plant this many ensembles, whose events are copies of their members' own.
        - plant_size (15), plant_events (60): members and events of each; fewer in a small recording.

        For "lifelike":

        - ensemble_size (25, or as many as fit): the members of each ensemble. The rest are in none.
        - background (None): the share of neurons kept out of all ensembles. Disjoint ensembles with no
          `ensemble_size` divide the others among them.
        - overlap (False): draw each ensemble's members independently of the others'.
        - rate (0.02), rate_spread (0.8), rate_max (None): the median, the σ of the logarithm and the cap of
          the neurons' own rates, in onsets a frame, or for counts in spikes a frame.
        - join_low (0.2), join_high (0.8): a member joins each event with a probability from this range.
        - duration (1): each onset stays on for a geometric number of frames with this mean.
        - jitter (0): a member starts up to this many frames late.
        - gain (0), gain_width (5): the σ of the logarithm, and the kernel's width in frames, of a smooth
          factor on all rates at once.
        - drift (0), drift_width (150): the same, for a factor of each neuron's own.
        - output ("raster"): or "counts", which are Poisson, or "calcium" traces.
        - boost_low (0.5), boost_high (1.5): for counts, a member's mean gains its own rate and a number
          from this range.
        - decay (10), noise_low (0.15), noise_high (0.4): for calcium, the time constant in frames, and the
          range of the noise's deviation. Transients have mean amplitude 1.

        For "moelter", ΔF/F after Mölter, Avitan and Goodhill (2018):

        - ensemble_size (15), overlap (True): as above.
        - rate_low (1), rate_high (6): the range of the neurons' rates, in Hz.
        - multiplier (6): the factor on a rate in an event. Neurons in no ensemble have events of their own.
        - frame_rate (2), half_life (1): in Hz, and the indicator's, in seconds.
        - noise (0): the deviation of noise on the fluorescence, where a spike adds 1.

        For "herzog", a raster after Herzog and others (2021):

        - ensemble_size (35), overlap (True): as above.
        - occupancy (0.8): the share of frames in which an ensemble is on, one at a time.
        - rate (0.2), rate_sd (0.05): spikes are added or removed to meet rates with this mean and deviation.

        For "regime", the data sets of `ensweep sweep=benchmark`:

        - regime ("rates"): or "overlap", "small", "lasting", "jitter", "arousal", "drift", "everything",
          "counts", "calcium", "goodhill", "goodhill_weak", "herzog" or "planted".
        - as_null (False): the same regime with no ensemble.

        For "trap", small data on which methods go wrong:

        - trap ("synchrony"): or "two_scales", "dense", "followers", "rectified", "plateaus", "sequences" or
          "ring". With no ensemble: the artefacts "pure_gain", "up_and_down", "motion", "duplicate_rois",
          "split_unit" and "probe_drift"; and "running", "stimulus_locked" and "theta", which follow a signal.
        - as_null (False): each neuron is shifted in time.
        - given (False): the recording carries that signal, as `ensweep.fit(given=...)` would add it.

    Returns
    -------
    Recording
        With the truth in `members`, `labels` and `activity`. Counts and traces are in `value_blocks()`,
        and their default binarisation in `raster`.

    Examples
    --------
    >>> import ensweep
    >>> ensweep.simulate(100, 500, 4, seed=1).raster.shape
    (100, 500)
    >>> recording = ensweep.simulate(data="lifelike", overlap=True, duration=5, output="calcium")
    >>> [len(rows) for rows in recording.members]
    [25, 25, 25, 25, 25, 25, 25, 25]
    >>> ensweep.simulate(regime="arousal", as_null=True).members
    []
    """
    if data is None:
        data = next((name for name in ("regime", "trap") if name in keys), "synthetic")
    if not isinstance(data, str) or data not in GENERATORS:
        raise EnsweepError(f"there is no generator {data!r}: choose one of {', '.join(GENERATORS)}")
    named = {"n_neurons": n_neurons, "n_frames": n_frames, "n_ensembles": n_ensembles, "p": p}
    named |= {"lambda0": lambda0, "lambda1": lambda1, "imbalance": imbalance, "seed": seed}
    keys |= {key: value for key, value in named.items() if not isinstance(value, _DefaultInt | _DefaultFloat)}
    _check_names(data, keys)
    return GENERATORS[data].draw(GENERATORS[data].options(**keys))


def _check_names(data: str, keys: dict[str, Any]) -> None:
    known = {
        name: [each.name for each in fields(generator.options)] for name, generator in GENERATORS.items()
    }
    for key in sorted(keys.keys() - known[data]):
        remedy = f"its keys are {', '.join(known[data])}"
        if owners := [f'data="{name}"' for name in known if key in known[name]]:
            remedy = f"it belongs to {' or '.join(owners)}"
        elif close := difflib.get_close_matches(key, known[data], n=1):
            remedy = f"did you mean {close[0]}?"
        raise EnsweepError(f'data="{data}" has no key {key}: {remedy}')
