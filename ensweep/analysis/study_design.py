"""How a study's sessions are made comparable, and the comparison that then follows.

Conditions are compared on equal subsamples. Where they also differ in their neurons or their firing, no one
correction is right, as the data do not say how that came about. Each way has a check, which is a null for it,
and a difference counts only if it is there in all of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ensweep.analysis.conditions import (
    animal_means,
    animals_needed,
    blocks_of,
    condition_means,
    exchange_test,
    least_p_value,
)
from ensweep.analysis.significance import LEVEL
from ensweep.support.text import counted, level_text

EQUAL, ONE_DRAW, ALL_NEURONS, THINNED, TOPPED_UP = "equal", "one_draw", "all_neurons", "thinned", "topped_up"
CHECKS = {
    ONE_DRAW: "with a single draw of each session",
    ALL_NEURONS: "with all of each session's neurons",
    THINNED: "after events were dropped at random until the conditions fired alike",
    TOPPED_UP: "after unrelated events were added until the conditions fired alike",
}
CANNOT_TELL, DIFFERS, FAILS_A_CHECK = "cannot tell", "differs", "fails a check"
DRAWS = 5
# A session below this share of the usual size is left out, or it would cut all others down to its own.
SMALL_SHARE = 0.5
LEAST_NEURONS = 5
# Firing rates and frame rates count as different from this ratio on.
UNEQUAL = 1.1


@dataclass
class StudyDesign:
    """It is made from a table with `neurons`, `length`, `firing_rate`, `frame_width` and `kind`."""

    neurons: int
    length: float
    draws: int
    # By check: the factor on the firing of each condition.
    checks: dict[str, dict[str, float]] = field(default_factory=dict)
    has_traces: bool = False
    # Why no difference could be trusted.
    obstacle: str = ""

    @classmethod
    def of(
        cls, sessions: pd.DataFrame, neurons: int | None, length: float | None, draws: int
    ) -> "StudyDesign":
        neurons = neurons or int(max(LEAST_NEURONS, _smallest_usual(sessions["neurons"])))
        design = cls(neurons, length or _smallest_usual(sessions["length"]), draws)
        sessions = sessions[[design.holds(each) for each in sessions.to_dict("records")]]
        if sessions.empty:
            return design
        design.has_traces = bool((sessions["kind"] == "traces").any())
        design.obstacle = _obstacle(sessions)
        firing = condition_means(sessions[["firing_rate"]])["firing_rate"]
        # The draws of a longer session share less, so their mean is steadier, and not quite exchangeable.
        for check, size in ((ONE_DRAW, "length"), (ALL_NEURONS, "neurons")):
            if _goes_with_condition(np.log(sessions[size].astype(float))):
                design.checks[check] = dict.fromkeys(firing.index, 1.0)
        if not design.has_traces and firing.max() > UNEQUAL * firing.min() > 0:
            for check, goal in ((THINNED, firing.min()), (TOPPED_UP, firing.max())):
                design.checks[check] = {str(name): float(f"{goal / own:.2g}") for name, own in firing.items()}
        return design

    def n_draws(self, purpose: str) -> int:
        return 1 if purpose == ONE_DRAW else self.draws

    def size(self, unit: str) -> str:
        return f"subsamples of {counted(self.neurons, 'neuron')} and {self.length:,.6g} {unit}s"

    def holds(self, session: Mapping[Any, Any]) -> bool:
        """Whether the session is large enough for the subsamples."""
        return bool(session["neurons"] >= self.neurons and session["length"] >= self.length * (1 - 1e-9))

    def shapes(self, session: Mapping[Any, Any], condition: str) -> dict[str, tuple[int, int, float]]:
        """The neurons, the frames and the factor on firing, of the equal subsamples and of each check."""
        frames = max(1, round(session["frames"] * self.length / session["length"]))
        return {EQUAL: (self.neurons, frames, 1.0)} | {
            check: (session["neurons"] if check == ALL_NEURONS else self.neurons, frames, factors[condition])
            for check, factors in self.checks.items()
        }

    def compare(
        self, measured: Mapping[str, pd.DataFrame], sessions: pd.DataFrame, seed: int
    ) -> pd.DataFrame:
        """A row a measure. `measured` has sessions × measures, of the equal subsamples and of each check."""
        table, effects = exchange_test(measured[EQUAL], seed)
        table["p_equal"] = table["p_value"]
        repeats = [(check, measured[check]) for check in self.checks]
        if ALL_NEURONS in self.checks:
            # The same ensembles among more neurons hold a smaller share of them, and meet less by chance.
            values, neurons = measured[ALL_NEURONS], sessions["neurons"].to_numpy()
            shares = {
                name: values[name] * neurons for name in ("share_of_neurons", "overlap") if name in values
            }
            repeats.append((ALL_NEURONS, values.assign(**shares)))
        for check, values in repeats:
            other, other_effects = exchange_test(values, seed)
            is_opposed = (np.nansum(effects * other_effects, axis=0) <= 0) & other["p_value"].notna()
            other.loc[is_opposed, ["p_value", "p_uncorrected"]] = 1.0
            table[f"p_{check}"] = np.maximum(table.get(f"p_{check}", 0), other["p_value"])
            for column in ("p_value", "p_uncorrected"):
                table[column] = np.maximum(table[column], other[column])
        if self.obstacle:
            table[table.filter(like="p_").columns] = np.nan
        means, firing = condition_means(measured[EQUAL]), condition_means(sessions[["firing_rate"]])
        table.insert(0, "verdict", self._verdicts(table, firing["firing_rate"]))
        if len(means) == 2:
            table.insert(1, "difference", effects[1] - effects[0])
        counts = animal_means(measured[EQUAL]).groupby(level="condition", sort=False).count()
        table = pd.concat([means.T.add_prefix("mean_"), table, counts.T.add_prefix("animals_")], axis=1)
        table = table.assign(**{f"firing_rate_{name}": rate for name, rate in firing["firing_rate"].items()})
        too_few = too_few_animals(sessions)
        table["note"] = [self.obstacle or too_few or self._note(*each) for each in table.iterrows()]
        return table.rename_axis(index="measure", columns=None).reset_index()

    def _verdicts(self, table: pd.DataFrame, firing: pd.Series) -> np.ndarray:
        may_be_firing = self.has_traces and firing.max() > UNEQUAL * firing.min()
        verdicts = {
            CANNOT_TELL: table["p_value"].isna(),
            DIFFERS + ", as does firing" * bool(may_be_firing): table["p_value"] <= LEVEL,
            FAILS_A_CHECK: table["p_equal"] <= LEVEL,
        }
        return np.select(list(verdicts.values()), list(verdicts), "no difference shown")

    def _note(self, measure: Any, row: pd.Series) -> str:
        if row["verdict"] == CANNOT_TELL:
            return "Too few animals have a value of this measure, which a fit without ensembles lacks."
        if row["verdict"] == FAILS_A_CHECK:
            failed = " or ".join(CHECKS[check] for check in self.checks if row[f"p_{check}"] > LEVEL)
            return f"It differs in the equal subsamples, but not {failed}."
        if self.has_traces:
            return "Not freed of the firing rate, as traces cannot be made to fire alike."
        if measure == "rate":
            return "Not freed of the firing rate: ensembles that are active more often also raise that."
        return ""


def too_few_animals(sessions: pd.DataFrame) -> str:
    """Empty if some outcome could reach the level."""
    units = sessions.index.unique()
    blocks, (labels, names) = blocks_of(units), pd.factorize(units.get_level_values("condition"))
    if len(names) < 2:
        return "Fewer than two conditions have a session that can be compared."
    if (least := least_p_value(blocks, labels)) <= LEVEL:
        return ""
    among, within = (animals_needed(len(names), paired=each) for each in (False, True))
    return (
        f"Too few animals: even the plainest difference would give p = {least:.2g}, and more sessions do not "
        f"help. It takes {among} animals in each condition, or {within} that each have every condition."
    )


def exchanged(sessions: pd.DataFrame) -> str:
    """Says back how the table's animals were understood."""
    blocks = blocks_of(sessions.index.unique())
    single, paired = int(np.sum(blocks == 0)), len(set(blocks) - {0})
    among = [f"among the {counted(single, 'animal')} with one condition"] * bool(single)
    return " and ".join(
        among + [f"within each of the {counted(paired, 'animal')} with several"] * bool(paired)
    )


def _smallest_usual(sizes: pd.Series) -> float:
    usual = sizes.groupby(level="condition").median().min()
    return float(sizes[sizes >= SMALL_SHARE * usual].min())


def _goes_with_condition(values: Any) -> bool:
    return bool((exchange_test(pd.DataFrame(values).astype(float), 0)[0]["p_value"] <= LEVEL).any())


def unlike_recordings(sessions: pd.DataFrame) -> list[tuple[str, Any]]:
    """What subsamples cannot make equal: each in words with its remedy, and as numbers."""
    kinds, widths = sessions["kind"], sessions["frame_width"]
    found: list[tuple[str, Any]] = []
    if kinds.nunique() > 1:
        listed = ", ".join(kinds.unique())
        found.append((f"their kind of data ({listed}); give all in one form", pd.get_dummies(kinds)))
    if widths.min() == 0 < widths.max():
        found.append(("whether they have times; give each a data.frame_rate", widths > 0))
    elif widths.max() > UNEQUAL * widths.min():
        span = f"{level_text(widths.min())} to {level_text(widths.max())} s"
        found.append((f"their frames, of {span}; set one data.bin_width for all", widths))
    return found


def _obstacle(sessions: pd.DataFrame) -> str:
    unlike = (words for words, values in unlike_recordings(sessions) if _goes_with_condition(values))
    return " ".join(f"The conditions' recordings differ in {words}." for words in unlike)
