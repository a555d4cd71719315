"""How a search stands, in numbers and in words."""

import statistics
from collections.abc import Iterator
from dataclasses import dataclass

from ensweep.support.text import aligned, counted, shown
from ensweep.sweeping.journal import Journal
from ensweep.sweeping.plan import Plan
from ensweep.sweeping.search.record import SearchRecord, Setting, score_in, values_of

SETTINGS_SHOWN = 5


@dataclass(frozen=True)
class Leaderboard:
    record: SearchRecord
    # Of the trials that have ended.
    scores: dict[str, float | None]

    @classmethod
    def of(cls, plan: Plan, journal: Journal) -> "Leaderboard":
        assert plan.search is not None
        scores = {
            each["id"]: score_in(journal.store.scores(plan.by_id[each["id"]], each), plan.search.metric)
            for each in journal.outcomes(plan)
        }
        return cls(plan.search, scores)

    @property
    def ranking(self) -> list[tuple[int, float]]:
        return self.record.ranking(self.scores)

    @property
    def best(self) -> Setting | None:
        return next((self.record.settings[place] for place, _ in self.ranking), None)

    @property
    def ended(self) -> list[int]:
        """The places of the settings whose trials have all ended."""
        settings = enumerate(self.record.settings)
        return [place for place, each in settings if all(trial in self.scores for trial in each.trials)]

    @property
    def fresh_scores(self) -> list[float] | None:
        return values_of(self.record.fresh or (), self.scores)

    def table(self, short_keys: dict[str, str]) -> list[str]:
        """The best few settings, and what the very best scored on fresh seeds."""
        record = self.record
        rows = [["setting", *(short_keys.get(key, key) for key in record.keys), record.metric]]
        for place, _ in self.ranking[:SETTINGS_SHOWN]:
            setting = record.settings[place]
            values = [shown(setting.values[key]) if key in setting.values else "" for key in record.keys]
            rows.append([str(place + 1), *values, _spread(values_of(setting.trials, self.scores) or [])])
        return [*aligned(rows), "", *self.verdict()] if len(rows) > 1 else []

    def verdict(self) -> Iterator[str]:
        if (best := self.best) is None:
            return
        record = self.record
        is_done = record.fresh is not None
        yield f"Best {'' if is_done else 'so far '}of {counted(len(self.ended), 'setting')}: {best.overrides}"
        if fresh := self.fresh_scores:
            yield f"On fresh seeds its {record.metric} is {_spread(fresh)} ({counted(len(fresh), 'trial')})."
        elif record.fresh and all(trial in self.scores for trial in record.fresh):
            lacking = sum(self.scores[trial] is None for trial in record.fresh)
            yield f"On fresh seeds, {lacking} of its {len(record.fresh)} trials gave no {record.metric}."

    def problems(self, asked: int) -> Iterator[str]:
        record = self.record
        if record.wanted < asked:
            yield f"The search ended after {counted(record.wanted, 'setting')}, as it found no other to try."
        if record.fresh is not None and self.best is None:
            yield f"No setting has a {record.metric} in each trial, so none is best; see search.metric."


def goal_line(record: SearchRecord) -> str:
    aim = f"{'highest' if record.maximize else 'lowest'} {record.metric}"
    repeats = len(record.settings[0].trials)
    mean = f", as a mean over {repeats} trials" if repeats > 1 else ""
    return f"Search: {counted(record.wanted, 'setting')} of {', '.join(record.keys)} for the {aim}{mean}."


def _spread(values: list[float]) -> str:
    mean = statistics.fmean(values)
    style = ".0f" if abs(mean) >= 1000 else ".3f" if abs(mean) >= 0.1 or not mean else ".3g"
    return f"{mean:{style}}" + (f" ± {statistics.stdev(values):{style}}" if len(values) > 1 else "")
