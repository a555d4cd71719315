"""The settings of a search, and the trials that score each."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ensweep.support.errors import EnsweepError
from ensweep.sweeping.search.ranges import Choice, Range
from ensweep.sweeping.trial import SEED_KEYS, Trial

Point = dict[str, Any]
# An interval may end on a value that is just not allowed, such as a probability of 0.
JUST_INSIDE = 0.01


@dataclass(frozen=True, eq=False)
class Branch:
    """One case with one choice of each group: what is left to choose, and what a score is the mean over."""

    fixed: Point
    ranges: list[Range]
    repeats: list[Point]


@dataclass(frozen=True)
class Space:
    branches: list[Branch]
    # Raises an EnsweepError for values that do not go together.
    build: Callable[[Point], Trial]

    def trials(self, branch: Branch, chosen: Mapping[str, Any]) -> list[Trial]:
        return self._distinct([{**chosen, **repeat} | branch.fixed for repeat in branch.repeats])

    def fresh_trials(self, branch: Branch, chosen: Mapping[str, Any], seeds: Sequence[int]) -> list[Trial]:
        """That setting with other seeds. A `data.seed` that the user has fixed stays."""
        keys = [key for key in SEED_KEYS if key == "seed" or key in branch.repeats[0]]
        points = [{**chosen, **repeat} | branch.fixed for repeat in branch.repeats]
        return self._distinct([point | dict.fromkeys(keys, seed) for point in points for seed in seeds])

    def is_beside(self, branch: Branch, key: str) -> bool:
        """Whether only other branches search that key, and this one leaves it at its default."""
        having = [each for each in self.branches if any(key in span.keys for span in each.ranges)]
        return bool(having) and branch not in having and key not in branch.fixed

    def probes(self) -> list[Trial]:
        """Trials at the ends of every range. An end that no setting tried allows is the user's mistake."""
        found = []
        for branch in self.branches:
            for extreme in itertools.chain([{}], *map(_extremes, branch.ranges)):
                found += self._probe(branch, extreme)
        return found

    def _probe(self, branch: Branch, extreme: Point) -> list[Trial]:
        errors = []
        for share in (0.5, JUST_INSIDE, 1 - JUST_INSIDE):
            others = {key: value for each in branch.ranges for key, value in each.at(share).items()}
            try:
                return self.trials(branch, others | extreme)
            except EnsweepError as error:
                errors.append(error)
        raise errors[0]

    def _distinct(self, points: list[Point]) -> list[Trial]:
        return list({trial.id: trial for trial in map(self.build, points)}.values())


def _extremes(span: Range) -> Iterator[Point]:
    if not isinstance(span.values, Choice):
        yield from map(span.at, (JUST_INSIDE, 1 - JUST_INSIDE))
    elif span.values.is_ordered:
        yield from map(span.at, (0, 1))
    else:
        yield from map(span.point, range(len(span.values.rows)))
