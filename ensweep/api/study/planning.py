"""`ensweep.study`: checks a table of sessions, and makes the trials of a sweep from it."""

import hashlib
import os
import pickle
import re
import sys
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import count
from numbers import Real
from pathlib import Path
from typing import Any

from ensweep.analysis.study_design import DRAWS, StudyDesign, too_few_animals
from ensweep.analysis.subsamples import firing_rate
from ensweep.api.questions import checked_window
from ensweep.api.study import days
from ensweep.api.study.gathering import cautions, write_study
from ensweep.api.study.record import StudyRecord, StudySession
from ensweep.api.sweeping import Session
from ensweep.data.covariates.gathering import gather
from ensweep.data.covariates.keys import VARIABLE_KEYS
from ensweep.data.options import DATA_KEYS, parse_value
from ensweep.data.recording import Recording
from ensweep.data.sources import listing
from ensweep.data.study_table import StudyTable
from ensweep.methods.registry import offering
from ensweep.report.study.answer import Study
from ensweep.support.checks import require_choice, require_positive, require_whole
from ensweep.support.console import meter, say
from ensweep.support.errors import EnsweepError, EnsweepWarning
from ensweep.support.text import cause_of, command_line, counted, digest, shown, without_password
from ensweep.sweeping.grid.app import config_loader
from ensweep.sweeping.grid.arguments import Grid
from ensweep.sweeping.grid.trial_builder import TrialBuilder
from ensweep.sweeping.plan import Job, Plan
from ensweep.sweeping.printout import Summary
from ensweep.sweeping.running.cluster import refuse_vanishing
from ensweep.sweeping.store import Store, StoredRecordings
from ensweep.sweeping.stored import StoredSweep
from ensweep.sweeping.tracking.target import remembered_variables
from ensweep.sweeping.trial import DRAW_KEYS, NO_PRIOR, ConfigSection, Trial

MOST_DRAWS = 1000
_OWN_KEYS = ("by", "draws", "neurons", "length", "relate.window")
# These stand for the empty cells of the table.
_ROW_KEYS = {"relate", "given", "match"} | {f"data.{key}" for key in DATA_KEYS}
_ROW_KEYS |= {f"{group}.{key}" for group in ("relate", "given") for key in VARIABLE_KEYS}
_KINDS = {"binary": "rasters or counts", "counts": "rasters or counts", "traces": "traces"}
_WORDS = re.compile(r"[^\W\d_]+")


def study(
    sessions: Any, by: str | None = None, overrides: Sequence[str] = (), *, sampler: Any = None, **keys: Any
) -> Study:
    """Fit every session of a study, and ask whether the ensembles differ between conditions.

    Each session is a trial of a sweep, and so is each of its subsamples: what is stored is not computed
    again. A session that cannot be read or fitted gives a warning and the `status` "failed".

    Parameters
    ----------
    sessions : path, DataFrame, glob or list of paths
        A table in CSV or Excel with a row a session. It has a column `path`, relative to the table, and
        optionally `animal`, `session`, `relate`, `given`, `match` and any `data.*` key. Other columns are
        conditions. An empty cell means the default.
    by : str, optional
        The column whose conditions are compared, with the animal as the unit.
    overrides : list of str, optional
        Keys as on the command line, such as ``["tracking.enabled=false", "ray.workers=4"]``.
    sampler : str or callable, default "robust"
        The method, as in `fit`.
    **keys
        The same keys as keywords, among them:

        - out, name: the study is written to `out/name`.
        - neurons, length: the size of the subsamples, in seconds where all sessions have times and otherwise
          in frames. By default that of the smallest session that has half the usual size or more.
        - draws (5): the subsamples of each session.
        - relate, given, match, and the keys of `load`: for each session whose own cell is empty.

    Returns
    -------
    Study
        The tables `sessions`, `ensembles`, `comparison` and `days`, its `folder`, and `summary()`.

    Examples
    --------
    >>> import ensweep
    >>> found = ensweep.study("sessions.csv", by="genotype", frame_rate=30)  # doctest: +SKIP
    >>> found.comparison[["measure", "effect_size", "p_value", "verdict"]]  # doctest: +SKIP
    """
    if isinstance(overrides, str) or not all(isinstance(each, str) and "=" in each for each in overrides):
        raise EnsweepError('overrides is a list of KEY=VALUE, as in ["tracking.enabled=false"].')
    typed = {key: text for key, _, text in (each.partition("=") for each in overrides)}
    for key, value in (keys | {"by": by}).items():
        if not isinstance(value, str | os.PathLike | Real | list | tuple | None):
            raise EnsweepError(f"{key} is a {type(value).__name__}; a study takes text, numbers and paths.")
        if value is not None:
            typed[key] = shown(list(value) if isinstance(value, tuple) else value)
    with offering([] if sampler is None else [sampler]) as names, Session() as session:
        return run_study(session, sessions, typed | ({"sampler": f"'{names[0]}'"} if names else {}))


def run_study(session: Session, source: Any, typed: Mapping[str, str]) -> Study:
    """`typed` has the command line's keys."""
    job, record = _Planner(source, typed).plan()
    lack = record.design and too_few_animals(record.table([each for each in record.sessions if each.draws]))
    foreseen = [
        *cautions(record, job.plan),
        *[f"Cannot tell whether {record.by} matters. {lack}"] * bool(lack),
    ]
    for caution in foreseen:
        warnings.warn(caution, EnsweepWarning, stacklevel=3)
    found = Study(job.folder, job.plan.name)

    def present(job: Job, stored: StoredSweep, _: Summary) -> tuple[list[str], list[str]]:
        nonlocal found
        found = write_study(stored, with_pages=job.options.report)
        say("", *found.outcome(), "")
        places = [f"Tables   {', '.join(found.files())}, beside it"]
        places += [f"Report   {job.folder / 'report.html'}"] * job.options.report
        return places, [*(each for each in found.cautions if each not in foreseen), *found.missing()]

    session.carry_out(job, present, last=True)
    return found


class _Planner:
    """Holds one session's recording at a time, and leaves it in the store."""

    def __init__(self, source: Any, typed: Mapping[str, str]) -> None:
        self._source, self._typed = source, typed
        keys = {_full_key(key): text for key, text in typed.items()}
        by = keys.pop("by", None)
        self._own = {key: parse_value(keys.pop(key, "null")) for key in _OWN_KEYS}
        self._check_own_keys(by)
        for_all = {key: keys.pop(key) for key in list(keys) if key in _ROW_KEYS}
        keys = {"data": "file", "sampler": "robust", "holdout": "0"} | keys
        require_choice("data", keys["data"], ("file", "alm"))
        grid = Grid(config_loader(), [f"{key}={text}" for key, text in keys.items()])
        self._options, (self._template, point) = grid.options(), grid.first()
        self._point = {key: value for key, value in point.items() if key not in grid.run_values}
        if grid.design.size() > 1 or self._options.search.trials or "data.path" in keys:
            raise EnsweepError("A study takes one value for each key, and its paths from the table.")
        self._store = Store(Path(self._options.out).expanduser())
        self._table = StudyTable(source, by, for_all)
        self._sessions = [StudySession(**vars(each)) for each in self._table.sessions]
        self._refused: dict[str, str] = {}
        # Enough of each recording to match its neurons.
        self._sketches: dict[str, Recording] = {}

    def plan(self) -> tuple[Job, StudyRecord]:
        values = self._checked_values()
        self._table.refuse_faults()
        refuse_vanishing(self._store.root.parent)
        trials = []
        with meter(sys.stdout) as progress:
            for done, each in enumerate(self._sessions):
                progress.show(done / len(values), f"reading {each.name}")
                trials.append(self._read(each, values[done]))
        readable = [each for each in self._sessions if each.facts]
        if not readable:
            self._table.faults += [
                f"{each.place}: {self._refused[each.trial]}" for each in self._sessions[:3]
            ]
        for own in days.days_by_animal(self._sessions):
            self._table.faults += days.register(own, self._sketches)
        self._table.refuse_faults()
        _name_variables(readable)
        record = self._record(readable)
        for each, whole in list(zip(self._sessions, trials, strict=True)):
            trials += self._draws(record, each, whole)
        fingerprints = {each.data.fingerprint for each in trials if each.id not in self._refused}
        recordings = StoredRecordings(self._store, fingerprints)
        return Job(self._plan(record, trials), self._options, recordings, refused=self._refused), record

    def _check_own_keys(self, by: str | None) -> None:
        for key in ("draws", "neurons", "length"):
            if (value := self._own[key]) is None:
                continue
            if by is None:
                raise EnsweepError(
                    f"{key} is for the subsamples of a comparison; add by=COLUMN, or leave it out."
                )
            if key == "length":
                require_positive(key, value)
            else:
                require_whole(key, value, 1, MOST_DRAWS if key == "draws" else None)

    def _checked_values(self) -> list[dict[str, Any]]:
        """Each session's keys, typed as in a sweep so that the two share their trials."""
        checked, places = [], dict[str, list[str]]()
        for session in self._sessions:
            keys = {f"data.{key}": value for key, value in session.keys.items()}
            # A user's text is no interpolation.
            typed = {key: value for key, value in keys.items() if "${" not in str(value)}
            try:
                checked.append(keys | self._template.values(self._point | typed))
                TrialBuilder().check(self._template, checked[-1] | {"data.path": "unread"})
            except EnsweepError as error:
                places.setdefault(str(error), []).append(session.place)
        for fault, own in places.items():
            self._table.faults.append(
                fault if len(own) == len(self._sessions) else f"{listing(own, 3)}: {fault}"
            )
        return checked

    def _read(self, session: StudySession, values: dict[str, Any]) -> Trial:
        builder = TrialBuilder()
        try:
            with warnings.catch_warnings(action="ignore"):
                trial = builder.build(self._template, values)
            recording = builder.recordings[trial.data.fingerprint]
            self._survey(session, recording)
        except Exception as error:
            trial = _unreadable(session, self._template.method.name)
            self._refused[trial.id] = str(error) if isinstance(error, EnsweepError) else cause_of(error)
            say(f"Failed: {session.name}: {self._refused[trial.id]}", problem=True)
        else:
            if not self._options.dry_run:
                self._store.keep_recording(trial.data.fingerprint, recording)
        session.trial = trial.id
        return replace(trial, data=replace(trial.data, values=trial.data.values | {"session": session.name}))

    def _survey(self, session: StudySession, recording: Recording) -> None:
        self._sketches[session.name] = recording.without_values().take_frames([0])
        session.doubts = list(recording.doubts)
        if session.relate:
            try:
                with warnings.catch_warnings(record=True, action="always", category=EnsweepWarning) as said:
                    checked_window(self._own["relate.window"], recording)
                    covariates = gather(session.relate, recording)
            except EnsweepError as error:
                session.doubts.append(f"its variables are left out. {error}")
            else:
                session.doubts += [str(each.message) for each in said if each.category is EnsweepWarning]
                session.variables = {name: name for name in covariates}
                session.variables_hash = hashlib.sha256(pickle.dumps(covariates)).hexdigest()
        session.facts = {
            "neurons": recording.n_neurons,
            "frames": recording.n_frames,
            "frame_width": float(recording.frame_width),
            "kind": "spike times" if recording.spike_trains else _KINDS[recording.value_kind],
            "firing_rate": firing_rate(recording),
        }

    def _record(self, readable: list[StudySession]) -> StudyRecord:
        has_times = all(each.facts["frame_width"] for each in readable)
        for facts in (each.facts for each in readable):
            frame = facts["frame_width"] if has_times else 1
            facts |= {
                "length": round(facts["frames"] * frame, 9),
                "firing_rate": facts["firing_rate"] / frame,
            }
        own, unit = self._own, "second" if has_times else "frame"
        record = StudyRecord(self._sessions, self._table.by, unit, window=own["relate.window"])
        if record.by:
            record.design = StudyDesign.of(
                record.table(readable), own["neurons"], own["length"], own["draws"] or DRAWS
            )
        return record

    def _draws(self, record: StudyRecord, session: StudySession, whole: Trial) -> list[Trial]:
        if not (session.facts and record.design and record.design.holds(session.facts)):
            return []
        trials = []
        for purpose, shape in record.design.shapes(session.facts, record.condition(session)).items():
            drawn = [whole.drawn(*shape, draw) for draw in range(record.design.n_draws(purpose))]
            session.draws[purpose] = list(dict.fromkeys(each.id for each in drawn))
            trials += drawn
        return trials

    def _plan(self, record: StudyRecord, trials: list[Trial]) -> Plan:
        source, tracking = self._source, self._options.tracking
        is_path = isinstance(source, str | os.PathLike)
        paths = [os.fspath(source)] if is_path else source if isinstance(source, list) else ["TABLE"]
        words = [*map(str, paths), *(f"{key}={text}" for key, text in self._typed.items())]
        # Another table, or other keys for the results, get another folder. More rows do not.
        origin = str(Path(source).resolve()) if is_path else self._sessions[0].keys["path"]
        deciding = {key: text for key, text in self._typed.items() if _decides_results(key)}
        stem = "-".join(
            _WORDS.findall(Path(source).stem if is_path else "")[:4] + _WORDS.findall(record.by or "")
        )
        axes = [
            f"data.{key}"
            for key in ("session", *DRAW_KEYS)
            if any(key in each.data.values for each in trials)
        ]
        plan = Plan(
            name=self._options.name or f"study-{stem[:40]}-{digest(origin, deciding)[:6]}".replace("--", "-"),
            description=f"A study of {counted(len(self._sessions), 'session')}.",
            command=without_password(command_line("ensweep", "study", *words)),
            columns=axes,
            axes=axes,
            zipped=[],
            trials=[],
            tracking_uri=tracking.uri and without_password(tracking.uri),
            max_points=tracking.max_points,
            experiment=tracking.experiment,
            mlflow_variables=remembered_variables(),
            study=asdict(record),
        )
        plan.extend(trials)
        return plan


def _full_key(key: str) -> str:
    """As in `ensweep fit`, a data key may go without its group."""
    key = key.removeprefix("data.") if key == "data.given" else key
    return f"data.{key}" if key in DATA_KEYS - {"seed", "given"} else key


def _decides_results(key: str) -> bool:
    return _full_key(key) in (*_OWN_KEYS, *_ROW_KEYS) or key.startswith(("sampler", "prior", "seed", "data"))


def _unreadable(session: StudySession, sampler: str) -> Trial:
    """It stands for the session in the journal, in results.csv and in MLflow."""
    identity = digest("unreadable", session.keys)
    data, method = ConfigSection("file", session.keys, identity), ConfigSection(sampler, {}, identity)
    return Trial(identity, data, method, ConfigSection(NO_PRIOR, {}, identity), 0, None, 0.0)


def _name_variables(sessions: list[StudySession]) -> None:
    """A variable without a title is named after its file, yet m1_speed and m2_speed are both the speed."""
    uses = Counter(name for each in sessions for name in each.variables)
    for session in sessions:
        own = _WORDS.findall(" ".join(session.cells.values()))
        files = " ".join(session.relate)
        for name in (name for name in session.variables if uses[name] == 1 and f"{name}." in files):
            shorter = "_".join(word for word in _WORDS.findall(name) if word not in own) or "variable"
            session.variables[name] = ""
            free = (shorter if number == 1 else f"{shorter}_{number}" for number in count(1))
            session.variables[name] = next(each for each in free if each not in session.variables.values())
