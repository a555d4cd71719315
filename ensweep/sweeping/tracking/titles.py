"""What tells a trial's run from its siblings. Unlike the run's content, it changes with the plan."""

from typing import NamedTuple

from ensweep.support.text import printable
from ensweep.sweeping.plan import Plan
from ensweep.sweeping.trial import Trial

LONGEST_NAME = 200


class Title(NamedTuple):
    name: str
    tags: dict[str, str]


class Titles:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._roles = plan.search.roles() if plan.search else {}

    def of(self, trial: Trial) -> Title:
        name = printable(self._plan.label(trial))[:LONGEST_NAME]
        if trial.id not in self._roles:
            return Title(name, {})
        setting, stage = self._roles[trial.id]
        return Title(name, {"ensweep.setting": str(setting), "ensweep.stage": stage})
