"""The numbers that reports compare, and how they are written."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

MISSING = "–"


@dataclass(frozen=True)
class Measure:
    column: str
    label: str
    logarithmic: bool = False
    # In tables; None for three significant digits.
    decimals: int | None = None
    caveat: str = ""

    @property
    def short_label(self) -> str:
        return self.label.removesuffix(" against the truth")


ARI = Measure("ari", "ARI against the truth", decimals=3)
BEST_MATCH = Measure("best_match", "Best Match", decimals=3)
HELDOUT = Measure(
    "heldout_score",
    "Held-out score (bits a spike)",
    caveat="The truth is unknown, so settings are ranked by how well they predict held-out frames.",
)
LOG_JOINT = Measure(
    "log_joint",
    "Log joint",
    caveat="The truth is unknown, so settings are ranked by their log joint, which compares only on the "
    "same data under the same prior. Add holdout=0.2 for a score that compares across priors.",
)
NO_SCORE = Measure(
    "no_score",
    "No score",
    caveat="The truth is unknown and no method here has a held-out score, so settings are not ranked. "
    "With data.surrogate=shift data.plant=0,6 the truth is known, in data like this.",
)
COUNT = Measure("ensembles_found", "Ensembles found", decimals=1)
SECONDS = Measure("sampling_seconds", "Time (s)", logarithmic=True)
SECONDS_TO_ARI = Measure("seconds_to_ari95", "Time to ARI 0.95 (s)", logarithmic=True)

# The scores against the truth, which are 1 at best.
TRUTH_SCORES = (ARI, BEST_MATCH)


def decimals_for(value: float) -> int:
    """The places that show three significant digits."""
    return min(max(2 - math.floor(math.log10(abs(value))), 0), 6) if value and math.isfinite(value) else 0


def number(value: float, decimals: int | None = None) -> str:
    """With that many places, or else three significant digits and no trailing zeros."""
    if math.isnan(value):
        return MISSING
    text = f"{value:z,.{decimals_for(value) if decimals is None else decimals}f}"
    if decimals is None and "." in text:
        text = text.rstrip("0").removesuffix(".")
    return text.replace("-", "−")


def value_text(value: object) -> str:
    """A setting's value as a user would type it."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Real):
        return f"{float(value):.0f}" if float(value).is_integer() else f"{float(value):.6g}"
    return str(value)
