"""What a study keeps in its plan, so that its tables can be made from the store alone."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ensweep.analysis.study_design import StudyDesign
from ensweep.data.study_table import SessionRow
from ensweep.support.files import DamagedFile


@dataclass
class StudySession(SessionRow):
    # The id of the whole session's trial; and those of its draws, for the equal subsamples and each check.
    trial: str = ""
    draws: dict[str, list[str]] = field(default_factory=dict)
    # Its neurons, frames, frame_width, kind, length and firing_rate. Empty if it could not be read.
    facts: dict[str, Any] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    # The name that `relate` gives each variable, and its name in the study; and a hash of their values.
    variables: dict[str, str] = field(default_factory=dict)
    variables_hash: str = ""
    # The two sessions of the table `match` that lead from the animal's day before to this one.
    match_sessions: list[Any] | None = None


@dataclass
class StudyRecord:
    sessions: list[StudySession]
    by: str | None
    # Of lengths and rates: "second" if every session has times, and otherwise "frame".
    unit: str = "frame"
    design: StudyDesign | None = None
    window: list[float] | None = None

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "StudyRecord":
        try:
            sessions = [StudySession(**each) for each in content["sessions"]]
            design = content["design"] and StudyDesign(**content["design"])
            return cls(sessions, content["by"], content["unit"], design, content["window"])
        except (KeyError, TypeError) as error:
            raise DamagedFile(
                "The study's sweep.json is damaged; run the study again to restore it."
            ) from error

    def condition(self, session: StudySession) -> str:
        return session.cells[self.by] if self.by else ""

    def table(self, sessions: list[StudySession], rows: list[dict[str, Any]] | None = None) -> pd.DataFrame:
        """Those rows, or else the sessions' facts, by animal and condition."""
        levels = [each.animal for each in sessions], list(map(self.condition, sessions))
        index = pd.MultiIndex.from_arrays(levels, names=["animal", "condition"])
        return pd.DataFrame([each.facts for each in sessions] if rows is None else rows, index)
