"""What a sweep varied, read from its table: dimensions, settings and repeats over seeds."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ensweep.report.measures import (
    ARI,
    BEST_MATCH,
    COUNT,
    HELDOUT,
    LOG_JOINT,
    NO_SCORE,
    SECONDS,
    TRUTH_SCORES,
    Measure,
    value_text,
)
from ensweep.report.style import MUTED, SERIES_COLOURS, series_style
from ensweep.sweeping.trial import SEED_KEYS

# A null that leaves the choice to the sampler.
AUTOMATIC = "auto"
# Their values name a setting without the key.
_SELF_NAMING = ("sampler", "data.regime", "data.trap")
# A regime is always named, and these values of its keys never are.
_PLAIN_REGIME = {"data": "regime", "data.regime": None, "data.surrogate": "none", "data.plant": 0}
# Quantiles over seeds that bound every band and bar.
BAND = (0.05, 0.95)


@dataclass(frozen=True)
class Dimension:
    """A swept key. Keys that only ever move with it count as the same dimension."""

    key: str
    levels: tuple[object, ...]
    numeric: bool
    # False when some trials lack the key, as a sampler without τ does.
    everywhere: bool

    @property
    def logarithmic(self) -> bool:
        """Whether the levels are spread more evenly on a logarithmic axis."""
        values = np.array(self.levels, float)
        if len(values) < 3 or values[0] <= 0 or values[-1] < 8 * values[0]:
            return False
        linear, log = np.diff(values), np.diff(np.log(values))
        return bool(log.std() / log.mean() < linear.std() / linear.mean())


class Design:
    """The finished trials of a sweep. A setting is a combination of the swept values, seeds aside.

    The table's column `is_null`, where there is one, marks the trials whose data holds no ensemble.
    """

    def __init__(self, table: pd.DataFrame, axes: Sequence[str], best_match_leads: bool = False) -> None:
        # By the whole table, so that a failure changes no other method's colour.
        self.colours = dict(zip(table["sampler"].unique(), itertools.cycle(SERIES_COLOURS)))
        named = [key for key in _SELF_NAMING if key in table]
        self.keys = [key for key in dict.fromkeys(["sampler", *axes, *named]) if key not in SEED_KEYS]
        trials = table[table["status"] == "finished"].reset_index(drop=True)
        if "sampler.tau" in self.keys and "sampler.schedule" in trials:
            uses_tau = trials["sampler.schedule"].isna() | (trials["sampler.schedule"] == "exponential")
            trials["sampler.tau"] = trials["sampler.tau"].where(uses_tau)
        trials["is_null"] = trials.get("is_null", False)
        trials[NO_SCORE.column] = np.nan
        for key in self.keys:
            trials[key] = _with_automatic(trials, key)
        trials["setting"] = _codes(trials, self.keys)
        trials["repeat"] = _codes(trials, [key for key in SEED_KEYS if key in trials])
        self.trials = trials
        self.settings = trials.drop_duplicates("setting").set_index("setting")[self.keys]
        self.n_seeds = int(trials.groupby("setting")["repeat"].nunique().max())
        self.score = _best_known_score(trials, best_match_leads)
        self.has_truth = self.score in TRUTH_SCORES
        # What figures compare.
        self.measures = [each for each in (self.score, COUNT, SECONDS) if each is not NO_SCORE]
        self.dimensions = self._find_dimensions()
        self.varies_data = any(is_data_key(key) and trials[key].nunique() > 1 for key in self.keys)
        self.usual = self._find_usual_values()
        self.naming_keys = self._without_redundant(self.keys)

    def spread(self, measure: Measure, by: Sequence[str], trials: pd.DataFrame | None = None) -> pd.DataFrame:
        """Mean, low, high and sd over seeds. Keys outside `by` are averaged within each seed first."""
        trials = self.trials if trials is None else trials
        by_seed = trials.groupby([*by, "repeat"], sort=False)[measure.column].mean().astype(float)
        groups = by_seed.groupby(level=list(by), sort=False)
        low, high = (groups.quantile(level) for level in BAND)
        return pd.DataFrame({"mean": groups.mean(), "low": low, "high": high, "sd": groups.std()})

    def ranking(self) -> list[int]:
        """Settings from best to worst. Among equals the quicker comes first; nulls and unscored come last."""
        if self.score is NO_SCORE:
            return self.settings.index.tolist()
        columns = ["is_null", self.score.column, SECONDS.column]
        means = self.trials.groupby("setting")[columns].mean().astype(float)
        means[self.score.column] = means[self.score.column].round(6)
        return means.sort_values(columns, ascending=[True, False, True]).index.tolist()

    def trials_of(self, setting: int) -> pd.DataFrame:
        return self.trials[self.trials["setting"] == setting]

    def name(self, setting: int, keys: Sequence[str] | None = None) -> str:
        """A setting by its values of `keys`, leaving out those that are usual."""
        parts = self._name_parts(setting, self.naming_keys if keys is None else keys)
        return ", ".join(parts) or str(self.settings.loc[setting, "sampler"])

    def is_named(self, trials: pd.DataFrame, keys: Sequence[str]) -> bool:
        """Whether those keys say anything of the first of these trials."""
        return bool(self._name_parts(trials["setting"].iloc[0], keys))

    def colour_of(self, trials: pd.DataFrame) -> str:
        methods = trials["sampler"].unique()
        return self.colours[methods[0]] if len(methods) == 1 else MUTED

    def styles(self, series: Sequence[pd.DataFrame]) -> list[dict[str, Any]]:
        """Among several methods each keeps its colour, and its series differ in marker and dash."""
        styles = [series_style(index) for index in range(len(series))]
        if len(self.colours) > 1:
            for style, trials in zip(styles, series, strict=True):
                style["color"] = self.colour_of(trials)
        return styles

    def split(self, limit: int, apart_from: Sequence[Dimension] = ()) -> tuple[list[str], list[str]]:
        """As many keys as give at most `limit` series, samplers first; and the keys to average over."""
        others = [each for each in self.dimensions if each not in apart_from]
        others.sort(key=lambda each: (each.key != "sampler", each.key.startswith("data."), each.numeric))
        fixed = [each.key for each in apart_from]
        kept: list[str] = []
        averaged: list[str] = []
        for each in others:
            if _count(self.settings, [*kept, each.key]) <= limit:
                kept.append(each.key)
        for each in others:
            if _count(self.settings, [*fixed, *kept, each.key]) > _count(self.settings, [*fixed, *kept]):
                averaged.append(each.key)
        return self._without_redundant(kept), averaged

    def series(
        self, keys: Sequence[str], trials: pd.DataFrame | None = None
    ) -> list[tuple[str, pd.DataFrame]]:
        """The trials of each combination of `keys`, with its name."""
        trials = self.trials if trials is None else trials
        groups = trials.groupby(_codes(trials, keys), sort=False)
        return [(self.name(rows["setting"].iloc[0], keys), rows) for _, rows in groups]

    def _name_parts(self, setting: int, keys: Sequence[str]) -> list[str]:
        values = self.settings.loc[setting]
        unsaid = _PLAIN_REGIME if pd.notna(values.get("data.regime")) else {}
        if pd.notna(values.get("data.trap")):
            unsaid = _PLAIN_REGIME | {"data": "trap", "data.trap": None}
        return [
            value_text(values[key]) if key in _SELF_NAMING else f"{short_key(key)}={value_text(values[key])}"
            for key in keys
            if pd.notna(values[key]) and (self.usual | unsaid).get(key) != values[key]
        ]

    def _find_dimensions(self) -> list[Dimension]:
        found: list[Dimension] = []
        # A step count follows the key that it is zipped with, never the reverse.
        for key in sorted(self.keys, key=lambda key: key == "sampler.steps"):
            column = self.settings[key]
            varied = column.nunique() > 1
            if not varied or any(_follows(self.settings, key, each) for each in found):
                continue
            numeric = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
            levels = column.dropna().unique().tolist()
            found.append(
                Dimension(
                    key, tuple(sorted(levels) if numeric else levels), numeric, bool(column.notna().all())
                )
            )
        return found

    def _find_usual_values(self) -> dict[str, object]:
        """Values that need no naming: a key's only one, or an option that most settings share."""
        usual: dict[str, object] = {}
        for key in self.keys:
            shares = self.settings[key].value_counts(normalize=True)
            is_option = key.startswith("sampler.") and all(isinstance(value, str) for value in shares.index)
            if len(shares) == 1 or (is_option and len(shares) and shares.iloc[0] > 0.55):
                usual[key] = shares.index[0]
        return usual

    def _without_redundant(self, keys: Sequence[str]) -> list[str]:
        kept = list(keys)
        for key in ("sampler.steps", "prior"):
            rest = [each for each in kept if each != key]
            if _count(self.settings, rest) == _count(self.settings, kept):
                kept = rest
        return kept


def is_data_key(key: str) -> bool:
    return key.partition(".")[0] == "data"


def short_key(key: str) -> str:
    return key.removeprefix("sampler.").removeprefix("data.")


def _codes(rows: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    if not keys:
        return pd.Series(0, index=rows.index)
    return rows.groupby(list(keys), dropna=False, sort=False).ngroup()


def _count(rows: pd.DataFrame, keys: Sequence[str]) -> int:
    return len(rows[list(keys)].drop_duplicates()) if keys else 1


def _follows(settings: pd.DataFrame, key: str, leader: Dimension) -> bool:
    """Whether the key adds nothing to the leader. Two numbers zipped together give one dimension."""
    return _count(settings, [leader.key, key]) == _count(settings, [leader.key])


def _with_automatic(trials: pd.DataFrame, key: str) -> pd.Series:
    """Tell a null from a key that the method or the kind of data lacks: the table leaves both empty."""
    column = trials[key]
    if key == "sampler.tau":
        return column
    owners = trials["data" if is_data_key(key) and "data" in trials else "sampler"]
    is_null = column.isna() & column.notna().groupby(owners).transform("any")
    if not is_null.any():
        return column
    return column.astype(object).map(value_text, na_action="ignore").astype(object).mask(is_null, AUTOMATIC)


def _best_known_score(trials: pd.DataFrame, best_match_leads: bool) -> Measure:
    """One that every trial has, or else one that some have. The log joint is the last resort."""
    # A recording beside its shifted copy is judged as a recording: only the copy has a truth.
    trials = trials if trials["is_null"].all() else trials[~trials["is_null"]]
    scores = [each for each in (BEST_MATCH if best_match_leads else ARI, HELDOUT) if has_any(trials, each)]
    complete = [each for each in scores if trials[each.column].notna().all()]
    return [*complete, *scores, LOG_JOINT if has_any(trials, LOG_JOINT) else NO_SCORE][0]


def has_any(trials: pd.DataFrame, measure: Measure) -> bool:
    return measure.column in trials and bool(trials[measure.column].notna().any())
