"""An Optuna study that lives in memory. The same calls in the same order give the same proposals."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna

from ensweep.sweeping.search.ranges import Interval, Range
from ensweep.sweeping.search.space import Branch, Point


@dataclass(frozen=True)
class Proposal:
    number: int
    branch: Branch
    chosen: Point


class Proposer:
    def __init__(self, branches: list[Branch], seed: int, *, maximize: bool) -> None:
        self._branches = branches
        self._worst = -math.inf if maximize else math.inf
        # Optuna takes seeds of 32 bits.
        first, second = np.random.SeedSequence(seed).generate_state(2).tolist()
        with _quiet():
            self._random = optuna.samplers.RandomSampler(first)
            # Ranges are modelled jointly where they occur together, and settings under way are avoided.
            self._model = optuna.samplers.TPESampler(
                seed=second, n_startup_trials=0, multivariate=True, group=True, constant_liar=True
            )
            self._study = optuna.create_study(direction="maximize" if maximize else "minimize")

    def ask(self, *, at_random: bool) -> Proposal:
        with _quiet():
            self._study.sampler = self._random if at_random else self._model
            trial = self._study.ask()
            branch = self._branches[trial.suggest_categorical("branch", range(len(self._branches)))]
            points = [each.point(_suggest(trial, each)) for each in branch.ranges]
        return Proposal(trial.number, branch, {key: each[key] for each in points for key in each})

    def tell(self, proposal: Proposal, score: float | None) -> None:
        """No score counts as the worst: told of a failure, Optuna would learn nothing and go there again."""
        with _quiet():
            self._study.tell(proposal.number, self._worst if score is None else score)

    def withdraw(self, proposal: Proposal) -> None:
        with _quiet():
            self._study.tell(proposal.number, state=optuna.trial.TrialState.FAIL)


def _suggest(trial: Any, span: Range) -> float:
    # One key may have another range in another case, and Optuna allows a name only one.
    name, values = repr((span.keys, span.values)), span.values
    if isinstance(values, Interval) and values.whole:
        return trial.suggest_int(name, math.ceil(values.low), math.floor(values.high), log=values.log)
    if isinstance(values, Interval):
        return trial.suggest_float(name, values.low, values.high, log=values.log)
    if values.is_ordered:
        return trial.suggest_int(name, 0, len(values.rows) - 1)
    return trial.suggest_categorical(name, range(len(values.rows)))


@contextmanager
def _quiet() -> Iterator[None]:
    """For a while only, since the caller may use Optuna too."""
    before = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        optuna.logging.set_verbosity(before)
