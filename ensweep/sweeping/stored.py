"""A sweep as it lies on disk, and its table. Loads no Ray, MLflow or Hydra."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ensweep.data.recording import Recording
from ensweep.methods.inference import Inference
from ensweep.support.errors import EnsweepError
from ensweep.support.files import DamagedFile, replacing, write_rows
from ensweep.support.text import cell, shown
from ensweep.sweeping.journal import Journal
from ensweep.sweeping.plan import Plan, sweep_folders
from ensweep.sweeping.search.leaderboard import Leaderboard
from ensweep.sweeping.trial import SYNTHETIC, ConfigSection, Trial, alteration_of

if TYPE_CHECKING:
    import pandas as pd

RESULTS_FILE = "results.csv"
STUDY_FILES = ("sessions.csv", "ensembles.csv", "comparison.csv", "days.csv")
MOST_RECORDINGS_ASKED = 8
SCORES = (
    *("ari", "n_ensembles", "log_joint", "steps", "sampling_seconds", "peak_ensembles", "seconds_to_ari95"),
    *("activity_f1", "heldout_score", "log_posterior", "chain_agreement"),
    *("best_match", "ensembles_found"),
)


class StoredSweep:
    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder = folder
        self.plan = plan
        self.name = plan.name
        self.description = plan.description
        self.axes = plan.axes
        self.zipped = plan.zipped
        self._journal = Journal(folder)
        self._keys = list(dict.fromkeys(["sampler", "seed", *plan.columns]))
        self._header = ["trial_id", "status", *self._keys, *SCORES, "warnings", "error"]
        self._header += ["search_setting", "search_stage"] if plan.search else []

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each trial that has finished or failed, in the grid's order."""
        import pandas as pd

        table = pd.DataFrame(self._rows(), columns=self._header)
        for score in SCORES:
            table[score] = pd.to_numeric(table[score])
        return table

    @cached_property
    def best_match_leads(self) -> bool:
        return truth_is_no_partition(self.plan.trials, self._journal.store.recording)

    @cached_property
    def leaderboard(self) -> Leaderboard | None:
        return Leaderboard.of(self.plan, self._journal) if self.plan.search else None

    @property
    def best(self) -> dict[str, Any] | None:
        """The searched keys of a search's best setting; None for a grid, or while no setting has a score."""
        return dict(self.leaderboard.best.values) if self.leaderboard and self.leaderboard.best else None

    def config(self, trial_id: str) -> dict[str, Any]:
        return self._trial(trial_id).config()

    def inference(self, trial_id: str) -> Inference:
        return self._journal.store.read_trial(self._trial(trial_id).id)[1]

    def recording(self, trial_id: str) -> Recording:
        return self._journal.store.recording(self._trial(trial_id))

    def write_results(self) -> Path:
        path = self.folder / RESULTS_FILE
        with replacing(path) as draft:
            write_rows(draft, self._header, (map(cell, row) for row in self._rows()))
        return path

    def __repr__(self) -> str:
        return f"<StoredSweep {self.name!r}: {len(self.plan.trials)} trials in {self.folder}>"

    def _trial(self, trial_id: str) -> Trial:
        if trial_id not in self.plan.by_id:
            raise EnsweepError(f"{self.folder} has no trial {trial_id!r}; take a trial_id from its table.")
        return self.plan.by_id[trial_id]

    def _rows(self) -> Iterator[list[Any]]:
        endings = {
            outcome["id"]: (
                outcome["status"],
                *map(self._journal.store.scores(self.plan.by_id[outcome["id"]], outcome).get, SCORES),
                " ".join(outcome.get("warnings", ())) or None,
                outcome.get("error"),
            )
            for outcome in self._journal.outcomes(self.plan)
        }
        roles = self.plan.search.roles() if self.plan.search else {}
        for trial in self.plan.trials:
            if trial.id in endings:
                status, *results = endings[trial.id]
                values = (
                    shown(each) if isinstance(each, list) else each for each in map(trial.value, self._keys)
                )
                yield [trial.id, status, *values, *results, *roles.get(trial.id, ())]


def truth_is_no_partition(trials: Iterable[Trial], recording_of: Callable[[Trial], Recording]) -> bool:
    """Whether true ensembles overlap or leave neurons out, so that `best_match` says more than the ARI."""
    examples = list({trial.data: trial for trial in trials}.values())
    for trial in [each for each in examples if _may_be_no_partition(each.data)][:MOST_RECORDINGS_ASKED]:
        with suppress(DamagedFile):
            recording = recording_of(trial)
            if recording.labels is not None and (
                recording.membership is not None or recording.labels.min() < 0
            ):
                return True
    return False


def _may_be_no_partition(data: ConfigSection) -> bool:
    """Simulating takes time, and the paper's model always gives a partition."""
    return data.choice != SYNTHETIC or bool(alteration_of(data.values))


def open_sweep(folder: str | os.PathLike[str]) -> StoredSweep:
    """Opens <out>/<name>, or an `out` that holds just one sweep."""
    first, *others = sweep_folders(Path(folder))
    if others:
        names = ", ".join(str(each) for each in (first, *others))
        raise EnsweepError(f"{folder} holds several sweeps; give one of {names}.")
    return StoredSweep(first, Plan.load(first))
