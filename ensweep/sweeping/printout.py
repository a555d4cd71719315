"""What is printed about a sweep: its trials before it runs, and its results after."""

import math
from collections.abc import Iterator
from typing import Any

from ensweep.support.text import aligned, counted, shown
from ensweep.sweeping.journal import FINISHED, Journal
from ensweep.sweeping.plan import Job, Plan
from ensweep.sweeping.stored import truth_is_no_partition
from ensweep.sweeping.trial import SEED_KEYS

MOST_ROWS = 60
MOST_WARNINGS = 3
_FORMATS = {
    "ari": ".3f",
    "best_match": ".3f",
    "heldout_score": ".3f",
    "ensembles_found": ".1f",
    "n_ensembles": ".1f",
    "log_joint": ".0f",
    "sampling_seconds": ".3g",
}


def trial_list(job: Job) -> Iterator[str]:
    plan = job.plan
    done = {each["id"] for each in Journal(job.folder).outcomes(plan) if each["status"] == FINISHED}
    for trial in plan.trials:
        yield f"{trial.id}  {'stored' if trial.id in done else 'to run'}  {plan.label(trial)}"
    total = len(plan.trials)
    yield f"{counted(total, 'trial')}, {total - len(done):,} to run. Nothing was started."
    if plan.search and plan.search.fresh is None:
        later = counted(plan.search.wanted - len(plan.search.settings), "more setting")
        yield f"Their scores decide the {later}, and which is run on fresh seeds."


def recording_lines(job: Job) -> list[str]:
    return list(
        dict.fromkeys(f"Data: {each.description}" for each in job.recordings_of(job.plan.trials).values())
    )


class Summary:
    """One pass over the journal."""

    def __init__(self, plan: Plan, journal: Journal) -> None:
        self._plan = plan
        self._keys = [key for key in plan.axes if key not in SEED_KEYS] or ["sampler"]
        self._groups: dict[tuple[str, ...], list[dict[str, Any]]] = {}
        self._warned: dict[str, list[str]] = {}
        self._store = journal.store
        self.finished = self.failed = 0
        for outcome in journal.outcomes(plan):
            if outcome["status"] != FINISHED:
                self.failed += 1
                continue
            self.finished += 1
            known = journal.store.scores(plan.by_id[outcome["id"]], outcome)
            scores = {name: known.get(name) for name in _FORMATS}
            self._groups.setdefault(self._setting(outcome["id"]), []).append(scores)
            for warning in outcome["warnings"]:
                self._warned.setdefault(warning, []).append(outcome["id"])

    @property
    def left(self) -> int:
        return len(self._plan.trials) - self.finished - self.failed

    def table(self) -> list[str]:
        """Mean and standard deviation over seeds, a row for each setting."""
        if not self._groups:
            return []
        settings = [
            each for each in dict.fromkeys(map(self._setting, self._plan.by_id)) if each in self._groups
        ]
        names = self._score_names()
        header = [self._plan.short_keys.get(key, key) for key in self._keys] + ["seeds", *names]
        rows = [
            [
                *setting,
                str(len(self._groups[setting])),
                *(_spread([each[name] for each in self._groups[setting]], _FORMATS[name]) for name in names),
            ]
            for setting in settings[:MOST_ROWS]
        ]
        filled = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
        lines = aligned([list(row) for row in zip(*filled, strict=True)])
        if len(settings) > MOST_ROWS:
            lines.append(f"... and {len(settings) - MOST_ROWS:,} more settings in results.csv")
        return lines

    def warnings(self) -> Iterator[str]:
        for text, ids in list(self._warned.items())[:MOST_WARNINGS]:
            others = f" and {counted(len(ids) - 1, 'other trial')}" if len(ids) > 1 else ""
            yield f"{self._plan.label(self._plan.by_id[ids[0]])}{others}: {text}"
        if len(self._warned) > MOST_WARNINGS:
            yield f"results.csv has {counted(len(self._warned) - MOST_WARNINGS, 'more warning')} like these."

    def _score_names(self) -> list[str]:
        """`n_ensembles` stands only where it says something else than `ensembles_found`."""
        names = list(_FORMATS)
        trials = [scores for group in self._groups.values() for scores in group]
        if all(each["n_ensembles"] == each["ensembles_found"] for each in trials):
            names.remove("n_ensembles")
        if truth_is_no_partition(self._plan.trials, self._store.recording):
            names.sort(key=lambda name: name != "best_match")
        return names

    def _setting(self, trial_id: str) -> tuple[str, ...]:
        trial = self._plan.by_id[trial_id]
        return tuple(shown(trial.value(key)) if trial.has(key) else "" for key in self._keys)


def _spread(scores: list[Any], style: str) -> str:
    values = [score for score in scores if score is not None]
    if not values:
        return ""
    mean = sum(values) / len(values)
    if len(values) == 1:
        return f"{mean:{style}}"
    deviation = math.sqrt(sum((value - mean) ** 2 for value in values) / (len(values) - 1))
    return f"{mean:{style}} ± {deviation:{style.replace('3g', '2g')}}"
