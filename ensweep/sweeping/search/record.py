"""What sweep.json holds of a search, and how its settings stand by the scores in the journal."""

import math
import statistics
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ensweep.support.text import command_line, shown

# The search's metric for each trial that has ended; None if it failed or lacks that score.
Scores = Mapping[str, float | None]


@dataclass
class Setting:
    values: dict[str, Any]
    trials: list[str]

    @property
    def overrides(self) -> str:
        return command_line(*(f"{key}={shown(value)}" for key, value in self.values.items()))


@dataclass
class SearchRecord:
    metric: str
    maximize: bool
    # search.trials; fewer once all settings that there are have been chosen.
    wanted: int
    # That many settings are drawn at random before the scores count.
    at_random: int
    keys: list[str]
    log_keys: list[str]
    settings: list[Setting] = field(default_factory=list)
    # The trials of the best setting on fresh seeds; None until all settings have ended.
    fresh: list[str] | None = None
    # The place of the setting that they belong to.
    winner: int | None = None

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "SearchRecord":
        return cls(**content | {"settings": [Setting(**each) for each in content["settings"]]})

    def trial_ids(self) -> set[str]:
        return {*(self.fresh or ()), *(trial for each in self.settings for trial in each.trials)}

    def roles(self) -> dict[str, tuple[int, str]]:
        """The setting of each trial, counted from 1, and whether it served the search or had a fresh seed."""
        settings = enumerate(self.settings, start=1)
        roles = {trial: (number, "search") for number, each in settings for trial in each.trials}
        return roles | dict.fromkeys(self.fresh or (), ((self.winner or 0) + 1, "fresh"))

    def ranking(self, scores: Scores) -> list[tuple[int, float]]:
        """The place and the mean of each setting that has one: the best first, and of equals the earliest."""
        means = [(place, mean_of(each.trials, scores)) for place, each in enumerate(self.settings)]
        scored = [(place, mean) for place, mean in means if mean is not None]
        return sorted(scored, key=lambda each: -each[1] if self.maximize else each[1])


def score_in(scores: Mapping[str, Any] | None, metric: str) -> float | None:
    score = (scores or {}).get(metric)
    return None if score is None or not math.isfinite(score) else float(score)


def values_of(trials: Iterable[str], scores: Scores) -> list[float] | None:
    """None unless each trial has a score: a mean over the seeds that worked would flatter a setting."""
    values = [scores.get(trial) for trial in trials]
    known = [value for value in values if value is not None]
    return known if known and len(known) == len(values) else None


def mean_of(trials: Iterable[str], scores: Scores) -> float | None:
    values = values_of(trials, scores)
    return None if values is None else statistics.fmean(values)
