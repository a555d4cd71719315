"""The trials of one sweep and what varies between them: <out>/<name>/sweep.json."""

import json
import re
import uuid
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from ensweep.data.recording import Recording
from ensweep.support.errors import EnsweepError
from ensweep.support.files import FORMAT_VERSION, DamagedFile, require_format, write_whole
from ensweep.support.text import folder_name, shown
from ensweep.sweeping.run_options import RunOptions
from ensweep.sweeping.search.record import SearchRecord
from ensweep.sweeping.search.space import Space
from ensweep.sweeping.store import StoredRecordings
from ensweep.sweeping.trial import GROUPS, ConfigSection, Trial

PLAN_FILE = "sweep.json"
_HASH = re.compile(r"[0-9a-f]+")


@dataclass
class Plan:
    name: str
    description: str
    command: str
    # The keys that the user swept or set case by case, and those of them that differ between trials.
    columns: list[str]
    axes: list[str]
    zipped: list[list[str]]
    trials: list[Trial]
    tracking_uri: str | None = None
    max_points: int | str = 1000
    # Tells this sweep from its namesakes on a shared tracking server. It outlives reruns and moves.
    uid: str = field(default_factory=lambda: uuid.uuid4().hex)
    experiment: str | None = None
    # MLflow's own variables as they were when the sweep ran.
    mlflow_variables: dict[str, str] = field(default_factory=dict)
    # Of a search, whose `trials` are those chosen so far.
    search: SearchRecord | None = None
    # Of a study: its sessions and their trials, as `api.study.record` describes them.
    study: dict[str, Any] | None = None

    @cached_property
    def by_id(self) -> dict[str, Trial]:
        return {trial.id: trial for trial in self.trials}

    @cached_property
    def short_keys(self) -> dict[str, str]:
        """Each axis without its group, where that leaves no doubt."""
        endings = {key: key.rpartition(".")[2] for key in self.axes}
        uses = Counter(endings.values())
        return {key: end if uses[end] == 1 and end != "seed" else key for key, end in endings.items()}

    def label(self, trial: Trial) -> str:
        """Names a trial by what sets it apart."""
        parts = [
            trial.sampler.choice if key == "sampler" else f"{short}={shown(trial.value(key))}"
            for key, short in self.short_keys.items()
            if trial.has(key)
        ]
        return " ".join(parts) or f"{trial.sampler.choice} seed={trial.seed}"

    def extend(self, trials: Iterable[Trial]) -> list[Trial]:
        """Returns those that it did not have."""
        new = list({trial.id: trial for trial in trials if trial.id not in self.by_id}.values())
        self.trials += new
        self.by_id.update({trial.id: trial for trial in new})
        return new

    def save(self, folder: Path) -> None:
        with suppress(DamagedFile):
            self.uid = Plan.load(folder).uid
        numbers: dict[ConfigSection, int] = {}
        rows = [
            [
                trial.id,
                *(numbers.setdefault(getattr(trial, group), len(numbers)) for group in GROUPS),
                *(trial.seed, trial.data_seed, trial.holdout),
            ]
            for trial in self.trials
        ]
        content = {"format": FORMAT_VERSION} | {each.name: getattr(self, each.name) for each in fields(self)}
        content |= {
            "sections": [[each.choice, each.values, each.fingerprint, each.shape] for each in numbers],
            "trials": rows,
        }
        if search := content.pop("search"):
            content["search"] = asdict(search)
        if not self.study:
            del content["study"]
        write_whole(folder / PLAN_FILE, json.dumps(content).encode(), flush_to_disk=True)

    @classmethod
    def load(cls, folder: Path) -> "Plan":
        path = folder / PLAN_FILE
        damaged = DamagedFile(f"{path} is missing or damaged; run its sweep again to restore it.")
        try:
            content = json.loads(path.read_bytes())
            version = content.pop("format")
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise damaged from error
        require_format(path, version)
        try:
            sections = [
                ConfigSection(choice, values, fingerprint, tuple(shape))
                for choice, values, fingerprint, shape in content.pop("sections")
            ]
            trials = [
                Trial(trial_id, sections[data], sections[sampler], sections[prior], *rest)
                for trial_id, data, sampler, prior, *rest in content.pop("trials")
            ]
            search = SearchRecord.from_json(content.pop("search")) if "search" in content else None
            plan = cls(**content, trials=trials, search=search)
            # These become parts of paths and queries.
            hashes = [plan.uid, *plan.by_id, *(each.fingerprint for each in sections)]
            if all(map(_HASH.fullmatch, hashes)) and (not search or search.trial_ids() == plan.by_id.keys()):
                return plan
        except (LookupError, TypeError, ValueError) as error:
            raise damaged from error
        raise damaged


@dataclass
class Job:
    """A validated sweep, ready to run."""

    plan: Plan
    options: RunOptions
    # Those read from files, by their section's fingerprint.
    recordings: Mapping[str, Recording]
    # What a search chooses from.
    space: Space | None = None
    # The trials that have failed before they could start, as their file is unreadable: the cause by id.
    refused: dict[str, str] = field(default_factory=dict)

    def recordings_of(self, trials: Iterable[Trial]) -> dict[str, Recording]:
        """Those that are held in memory, and have yet to be stored."""
        if isinstance(self.recordings, StoredRecordings):
            return {}
        fingerprints = dict.fromkeys(trial.data.fingerprint for trial in trials)
        return {each: self.recordings[each] for each in fingerprints if each in self.recordings}

    @property
    def out(self) -> Path:
        return Path(self.options.out).expanduser()

    @property
    def folder(self) -> Path:
        return self.out / folder_name(self.plan.name)


def sweep_folders(path: Path) -> list[Path]:
    """The sweep at that path, or every sweep in it."""
    path = path.expanduser()
    if (path / PLAN_FILE).is_file():
        return [path]
    if folders := sorted(each.parent for each in path.glob(f"*/{PLAN_FILE}")):
        return folders
    problem = "holds no sweep" if path.exists() else "does not exist"
    raise EnsweepError(f"{path} {problem}; give a sweep's folder, <out>/<name>, or its out folder.")
