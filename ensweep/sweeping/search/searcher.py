"""Grows a sweep's plan, a setting at a time.

Setting n is chosen from the scores of the settings up to n - search.parallel, never from whatever else has
ended by then. So the study does not depend on the workers, on their timing or on search.trials, and needs no
state of its own: making the same choices again, with the scores in the store, resumes it.
"""

import itertools
from collections.abc import Mapping
from typing import Any

from ensweep.support.errors import EnsweepError
from ensweep.sweeping.journal import Journal
from ensweep.sweeping.plan import Job
from ensweep.sweeping.search.proposer import Proposal, Proposer
from ensweep.sweeping.search.record import Setting, mean_of, score_in
from ensweep.sweeping.trial import Trial

# A proposal that is not new, or not allowed, is made again: this often by the model, and then at random.
MODEL_ATTEMPTS = 3
# If just one of n equally likely settings is left, 20 n draws miss it with a chance of e^-20.
DRAWS_A_SETTING = 20
FEWEST_DRAWS = 200
# With fewer, the spread of the best setting's score would say little.
FEWEST_FRESH_SEEDS = 5


class Searcher:
    def __init__(self, job: Job, journal: Journal) -> None:
        assert job.space is not None and job.plan.search is not None
        self._job, self._space, self._record = job, job.space, job.plan.search
        self._options, self._journal = job.options.search, journal
        self._proposer = Proposer(job.space.branches, self._options.seed, maximize=self._record.maximize)
        self._proposals: list[Proposal] = []
        self._told = 0
        self._seen: set[frozenset[str]] = set()
        self._scores: dict[str, float | None] = {}
        self._kept: set[str] = set()
        self._refusal: EnsweepError | None = None

    def replay(self) -> None:
        """Plans as far as the store has the scores. It writes nothing."""
        indexed = self._journal.indexed()
        trials = self.unscored or self._plan_more()
        while trials:
            for trial in trials:
                if outcome := indexed.get(trial.id) or self._journal.from_store(trial.id):
                    self._take(trial, outcome)
            trials = self._plan_more()
        if not self._record.settings:
            raise self._refusal or EnsweepError("The search has no setting to choose; widen its ranges.")

    def follow(self, trial: Trial, scores: Mapping[str, Any] | None) -> list[Trial]:
        self._scores[trial.id] = score_in(scores, self._record.metric)
        state = self._record.wanted, self._record.fresh, len(self._record.settings)
        missing, found = [], []
        while trials := self._plan_more():
            self._keep_recordings(trials)
            for each in trials:
                if outcome := self._journal.from_store(each.id):
                    self._take(each, outcome)
                    found.append(outcome)
                else:
                    missing.append(each)
        # Whoever reads a trial in the journal must find it in the plan.
        if state != (self._record.wanted, self._record.fresh, len(self._record.settings)):
            self._job.plan.save(self._job.folder)
        for outcome in found:
            self._journal.add_finished(outcome["id"], outcome)
        return missing

    @property
    def unscored(self) -> list[Trial]:
        return [trial for trial in self._job.plan.trials if trial.id not in self._scores]

    @property
    def unplanned(self) -> int:
        record = self._record
        if record.fresh is not None:
            return 0
        branch, first = self._proposals[0].branch, record.settings[0].trials
        seeds = len({self._seeds_of(trial) for trial in first})
        fresh = self._fresh_count(seeds) * len(branch.repeats) // seeds
        return (record.wanted - len(record.settings)) * len(first) + fresh

    def _keep_recordings(self, trials: list[Trial]) -> None:
        for fingerprint, recording in self._job.recordings_of(trials).items():
            if fingerprint not in self._kept:
                self._journal.store.keep_recording(fingerprint, recording)
                self._kept.add(fingerprint)

    def _take(self, trial: Trial, outcome: Mapping[str, Any]) -> None:
        self._scores[trial.id] = score_in(self._journal.store.scores(trial, outcome), self._record.metric)

    def _plan_more(self) -> list[Trial]:
        """Adds all that the scores so far allow to the plan, and returns the trials that are new to it."""
        record, trials = self._record, []
        while (place := len(record.settings)) < record.wanted:
            at_random = place < record.at_random
            if not (at_random or self._tell_first(place - self._options.parallel + 1)):
                break
            trials += self._add_setting(at_random=at_random)
        if record.fresh is None and place == record.wanted and self._tell_first(place):
            trials += self._add_fresh()
        return self._job.plan.extend(trials)

    def _tell_first(self, count: int) -> bool:
        """Tells Optuna the scores of that many settings, if they have all ended."""
        while self._told < count:
            trials = self._record.settings[self._told].trials
            if not all(trial in self._scores for trial in trials):
                return False
            self._proposer.tell(self._proposals[self._told], mean_of(trials, self._scores))
            self._told += 1
        return True

    def _add_setting(self, *, at_random: bool) -> list[Trial]:
        record = self._record
        for attempt in range(max(FEWEST_DRAWS, DRAWS_A_SETTING * len(record.settings))):
            by_model = not at_random and attempt < MODEL_ATTEMPTS
            proposal = self._proposer.ask(at_random=not by_model)
            try:
                trials = self._space.trials(proposal.branch, proposal.chosen)
            except EnsweepError as error:
                self._refusal = error
                self._proposer.tell(proposal, None) if by_model else self._proposer.withdraw(proposal)
                continue
            if (ids := frozenset(trial.id for trial in trials)) in self._seen:
                self._proposer.withdraw(proposal)
                continue
            self._seen.add(ids)
            self._proposals.append(proposal)
            keys = [key for key in record.keys if not self._space.is_beside(proposal.branch, key)]
            values = {key: trial.value(key) for key in keys for trial in trials if trial.has(key)}
            record.settings.append(Setting(values, [trial.id for trial in trials]))
            return trials
        record.wanted = len(record.settings)
        return []

    def _add_fresh(self) -> list[Trial]:
        """The best of many noisy means is too good, on average; its score on other seeds is not."""
        record, trials = self._record, []
        for place, _ in record.ranking(self._scores)[:1]:
            record.winner = place
            used = {seed for trial in record.trial_ids() for seed in self._seeds_of(trial)}
            count = self._fresh_count(len({self._seeds_of(trial) for trial in record.settings[place].trials}))
            seeds = list(itertools.islice((seed for seed in itertools.count() if seed not in used), count))
            trials = self._space.fresh_trials(
                self._proposals[place].branch, self._proposals[place].chosen, seeds
            )
        record.fresh = [trial.id for trial in trials]
        return trials

    def _fresh_count(self, searched: int) -> int:
        chosen = self._options.fresh_seeds
        return max(FEWEST_FRESH_SEEDS, searched) if chosen is None else chosen

    def _seeds_of(self, trial_id: str) -> tuple[int, int | None]:
        trial = self._job.plan.by_id[trial_id]
        return trial.seed, trial.data_seed
